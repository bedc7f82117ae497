package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	licenceName = regexp.MustCompile(`(?i)^((un)?licen[cs]e|copying)`)
	noticeName  = regexp.MustCompile(`(?i)^(notice|patents|copyright)`)

	licenceFolder = regexp.MustCompile(`(?i)^(third.party.)?licen[cs]es$`)

	// An XML comment, a C one, or lines behind #.
	leadingComment = regexp.MustCompile(`(?s)^\x{feff}?(?:<\?xml.*?\?>)?\s*(?:<!--(.*?)-->|/\*(.*?)\*/|((?:#[^\n]*\n)+))`)
	// A NodeSet, or one of our tables of the types in one.
	foundationsModel = regexp.MustCompile(`(?m)^(<UANodeSet|model http://opcfoundation\.org/)`)
)

// arrowAttribution stands in for Arrow's NOTICE file, which its Go module leaves out.
const arrowAttribution = "Apache Arrow is developed at, and copyright of, The Apache Software Foundation (https://www.apache.org/).\n" +
	"Its notices are in NOTICE.txt at https://github.com/apache/arrow."

type notice struct{ title, text string }

// collector gathers the texts of notices by their titles.
type collector map[string]string

// collect returns the notices of some packages, each once and in a fixed order.
func collect(packages []goPackage) (notices []notice, err error) {
	c := collector{}
	for _, p := range packages {
		if !p.Module.Main {
			if err := c.addLicences(p); err != nil {
				return nil, err
			}
		}
		for _, name := range p.EmbedFiles {
			if err := c.addEmbedded(p.Module, filepath.Join(p.Dir, name)); err != nil {
				return nil, err
			}
		}
	}
	for _, title := range slices.Sorted(maps.Keys(c)) {
		notices = append(notices, notice{title, c[title]})
	}
	return notices, nil
}

// addLicences looks in each folder from a package's up to its module's, as a module may hold the code of others.
func (c collector) addLicences(p goPackage) error {
	licensed := false
	for dir := p.Dir; strings.HasPrefix(dir, p.Module.Dir); dir = filepath.Dir(dir) {
		paths, err := noticeFiles(dir)
		if err != nil {
			return err
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			c.add(p.Module, path, string(text))
			licensed = licensed || licenceName.MatchString(filepath.Base(path)) && len(text) > 0
		}
	}
	if !licensed {
		return fmt.Errorf("%s has no licence file in %s", p.Module.Path, p.Module.Dir)
	}
	if strings.HasPrefix(p.Module.Path, "github.com/apache/arrow/") {
		c.add(p.Module, "attribution", arrowAttribution)
	}
	return nil
}

// noticeFiles lists a folder's licences and notices, and what it has in a folder of licences.
func noticeFiles(dir string) (paths []string, err error) {
	files, err := os.ReadDir(dir)
	for _, file := range files {
		name := file.Name()
		path := filepath.Join(dir, name)
		switch {
		case file.IsDir() && licenceFolder.MatchString(name):
			inner, err := os.ReadDir(path)
			if err != nil {
				return nil, err
			}
			for _, file := range inner {
				paths = append(paths, filepath.Join(path, file.Name()))
			}
		case file.IsDir() || filepath.Ext(name) == ".go":
		case licenceName.MatchString(name) || noticeName.MatchString(name):
			paths = append(paths, path)
		}
	}
	return paths, err
}

// addEmbedded takes the comment at a file's head if that claims a copyright. A file without one is its module's work.
func (c collector) addEmbedded(m *module, path string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var comment string
	if match := leadingComment.FindStringSubmatch(string(content)); match != nil {
		comment = strings.Join(match[1:], "")
	}
	switch {
	case strings.Contains(strings.ToLower(comment), "copyright"):
		c.add(m, path, comment)
	case foundationsModel.Match(content):
		return errors.New(path + " holds a model of the OPC Foundation's, and does not begin with its copyright")
	}
	return nil
}

func (c collector) add(m *module, path, text string) {
	name := filepath.ToSlash(strings.TrimPrefix(path, m.Dir+string(filepath.Separator)))
	title := strings.TrimSpace(m.Path+" "+m.Version) + ": " + name
	c[title] = strings.Trim(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
}
