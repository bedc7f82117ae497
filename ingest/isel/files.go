package isel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
	"swarf/internal/ua/client"
)

const (
	// FileHandling is the id of the object that holds the machine's folders.
	FileHandling = "FileHandling"
	// ImportFolder is the one folder in which a client may change files.
	ImportFolder = "OpcUaImport"

	fileDirectory = "FileDirectory"
	maxFiles      = 2000
	folderDepth   = 6
	// writeSize is within what servers take as one ByteString by default.
	writeSize = 60_000
)

// File is a file or a folder below FileHandling.
type File struct {
	Path     string // such as NCP/flange.ncp
	Location string // on the control PC, by which a job names a file
	IsFolder bool

	remote  *ua.NodeID
	session *client.Session
}

// Knows reports whether a file was listed in the present session. Its handles
// last as long as that holds.
func (c *Control) Knows(f File) bool { return f.session == c.session }

// Files lists the folders and files, each after its folder. It stops at 2,000,
// and takes those of ImportFolder first. Find and Program reach the rest.
func (c *Control) Files(ctx context.Context) ([]File, error) {
	taken := 0
	return c.walkFiles(ctx, func(f File) bool {
		taken++
		return taken <= maxFiles && strings.Count(f.Path, "/") <= folderDepth
	})
}

// Find returns the files at these paths and the folders that lead to them, each
// after its folder. A path that the machine does not have is left out.
func (c *Control) Find(ctx context.Context, paths ...string) ([]File, error) {
	return c.walkFiles(ctx, func(f File) bool {
		return slices.ContainsFunc(paths, func(p string) bool { return p == f.Path || strings.HasPrefix(p, f.Path+"/") })
	})
}

// Program returns the file that has this Path or Location, however many files
// the machine has. The error wraps BadNotFound if there is none.
func (c *Control) Program(ctx context.Context, name string) (File, error) {
	isNamed := func(f File) bool {
		return !f.IsFolder && f.Location != "" && (f.Path == name || strings.EqualFold(f.Location, name))
	}
	// A location usually ends in the file's path, which spares listing them all.
	paths := []string{name}
	steps := strings.Split(name, `\`)
	for i := 1; i < len(steps); i++ {
		paths = append(paths, strings.Join(steps[i:], "/"))
	}
	files, err := c.Find(ctx, paths...)
	if err == nil && !slices.ContainsFunc(files, isNamed) {
		files, err = c.allFiles(ctx)
	}
	if err != nil {
		return File{}, err
	}
	files = slices.DeleteFunc(files, func(f File) bool { return !isNamed(f) })
	if i := slices.IndexFunc(files, func(f File) bool { return f.Path == name || f.Location == name }); i >= 0 {
		return files[i], nil
	}
	switch {
	case len(files) == 0:
		return File{}, fmt.Errorf("the program is no file below FileHandling: %w", ua.StatusBadNotFound)
	case slices.ContainsFunc(files, func(f File) bool { return f.Location != files[0].Location }):
		return File{}, fmt.Errorf("several programs have this name but for upper and lower case: %w", ua.StatusBadNotFound)
	}
	return files[0], nil
}

// allFiles is bounded by ctx alone. It enters a folder once, however many others hold it.
func (c *Control) allFiles(ctx context.Context) ([]File, error) {
	seen := map[string]bool{}
	return c.walkFiles(ctx, func(f File) bool {
		node := f.remote.String()
		isNew := !seen[node]
		seen[node] = true
		return isNew
	})
}

// walkFiles returns, level by level, what take accepts, and enters only the folders that it does.
func (c *Control) walkFiles(ctx context.Context, take func(File) bool) ([]File, error) {
	root, err := c.node(FileHandling, ingest.Object)
	if err != nil {
		return nil, err
	}
	var files []File
	level := []File{{remote: root.Remote}}
	for len(level) > 0 {
		found, err := c.list(ctx, level)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ua.StatusBadNotConnected, err)
		}
		level = nil
		for _, f := range found {
			if !take(f) {
				continue
			}
			files = append(files, f)
			if f.IsFolder {
				level = append(level, f)
			}
		}
	}
	return c.withLocations(ctx, files)
}

func (c *Control) withLocations(ctx context.Context, files []File) ([]File, error) {
	if c.assume.FileRoot != "" {
		for i, f := range files {
			files[i].Location = locationOf(c.assume.FileRoot, f.Path)
		}
		return files, nil
	}
	wanted := make([]*ua.ReadValueID, len(files))
	for i, f := range files {
		wanted[i] = client.Attribute(f.remote, ua.AttributeIDDescription)
	}
	descriptions, err := c.conn.Read(ctx, wanted)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ua.StatusBadNotConnected, err)
	}
	for i, description := range descriptions {
		if text := client.As[*ua.LocalizedText](description); text != nil {
			files[i].Location = text.Text
		}
	}
	return files, nil
}

// locationOf joins a path to a folder of the control PC, with that folder's kind of slash.
func locationOf(root, path string) string {
	if strings.Contains(root, "/") {
		return strings.TrimRight(root, "/") + "/" + path
	}
	return strings.TrimRight(root, `\`) + `\` + strings.ReplaceAll(path, "/", `\`)
}

// list returns what the folders hold, that of ImportFolder first.
func (c *Control) list(ctx context.Context, folders []File) ([]File, error) {
	ids := make([]*ua.NodeID, len(folders))
	for i, f := range folders {
		ids[i] = f.remote
	}
	results, err := c.conn.Children(ctx, ids)
	if err != nil {
		return nil, err
	}
	var imported, others []File
	seen := map[string]bool{fileDirectory: true}
	for i, result := range results {
		for _, r := range result.References {
			name := uaread.ValidText(r.BrowseName.Name)
			remote := c.conn.Local(r.NodeID)
			path := strings.TrimPrefix(folders[i].Path+"/"+name, "/")
			if r.NodeClass != ua.NodeClassObject || remote == nil || name == "" || strings.Contains(name, "/") || seen[path] {
				continue
			}
			seen[path] = true
			kind := r.TypeDefinition.NodeID
			f := File{Path: path, remote: remote, session: c.session}
			f.IsFolder = path == name || uaread.IsStandard(kind, id.FolderType) || uaread.IsStandard(kind, id.FileDirectoryType)
			if strings.HasPrefix(path, ImportFolder) {
				imported = append(imported, f)
			} else {
				others = append(others, f)
			}
		}
	}
	return append(imported, others...), nil
}

// member returns a child by its name, or nil.
func (c *Control) member(ctx context.Context, parent *ua.NodeID, class ua.NodeClass, name string) (*ua.NodeID, error) {
	results, err := c.conn.Children(ctx, []*ua.NodeID{parent})
	if err != nil {
		return nil, ua.StatusBadNotConnected
	}
	for _, r := range results[0].References {
		if r.NodeClass == class && r.BrowseName.Name == name {
			return c.conn.Local(r.NodeID), nil
		}
	}
	return nil, nil
}

func (c *Control) fileMember(ctx context.Context, f File, class ua.NodeClass, name string) (*ua.NodeID, error) {
	if !c.Knows(f) {
		return nil, fmt.Errorf("the machine's session is a new one: %w", ua.StatusBadInvalidState)
	}
	member, err := c.member(ctx, f.remote, class, name)
	if member == nil && err == nil {
		err = fmt.Errorf("%s has no %s: %w", f.Path, name, ua.StatusBadNotFound)
	}
	return member, err
}

// ReadFileProperty reads a property of FileType, such as Size.
func (c *Control) ReadFileProperty(ctx context.Context, f File, name string) *ua.DataValue {
	property, err := c.fileMember(ctx, f, ua.NodeClassVariable, name)
	if err != nil {
		return uaread.BadValue(ua.StatusBadNoData)
	}
	return c.read(ctx, property)
}

// CallFile makes the command that calls a method of FileType. A long Write
// becomes several.
func (c *Control) CallFile(ctx context.Context, f File, name string, args ...any) (*Command, error) {
	method, err := c.fileMember(ctx, f, ua.NodeClassMethod, name)
	if err != nil {
		return nil, err
	}
	data, _ := args[len(args)-1].([]byte)
	if len(data) <= writeSize {
		return c.call(f.remote, method, args...)
	}
	whole := &Command{conn: c.conn}
	for part := range slices.Chunk(data, writeSize) {
		write, err := c.call(f.remote, method, args[0], part)
		if err != nil {
			return nil, err
		}
		whole.requests = append(whole.requests, write.requests...)
	}
	return whole, nil
}

// CreateFile makes the command that creates a file in a folder.
func (c *Control) CreateFile(ctx context.Context, folder File, name string, open bool) (*Command, error) {
	return c.callDirectory(ctx, folder, folder.Path == ImportFolder, "CreateFile", name, open)
}

// DeleteFile makes the command that deletes a file of a folder.
func (c *Control) DeleteFile(ctx context.Context, folder, f File) (*Command, error) {
	if !c.Knows(f) {
		return nil, ua.StatusBadInvalidState
	}
	return c.callDirectory(ctx, folder, true, "Delete", f.remote)
}

// callDirectory calls a method of FileDirectoryType. In the isel text the
// folders have none, and one object beside them has them all.
func (c *Control) callDirectory(ctx context.Context, folder File, beside bool, name string, args ...any) (*Command, error) {
	method, err := c.fileMember(ctx, folder, ua.NodeClassMethod, name)
	if err == nil {
		return c.call(folder.remote, method, args...)
	}
	root := c.device.ByID(FileHandling)
	if !errors.Is(err, ua.StatusBadNotFound) || !beside || root == nil {
		return nil, err
	}
	directory, err := c.member(ctx, root.Remote, ua.NodeClassObject, fileDirectory)
	if directory != nil {
		method, err = c.member(ctx, directory, ua.NodeClassMethod, name)
	}
	switch {
	case err != nil:
		return nil, err
	case method == nil:
		return nil, fmt.Errorf("the machine has no method %s: %w", name, ua.StatusBadNotSupported)
	}
	return c.call(directory, method, args...)
}
