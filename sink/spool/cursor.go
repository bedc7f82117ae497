package spool

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// cursorRoom is claimed for each cursor file at the start, so that most
// cursors are written in place. The reserve covers a larger one.
const cursorRoom = 32 << 10

// cursor is the reader's place in the log.
type cursor struct {
	Generation uint64 `json:"generation"`
	ID         string `json:"id"`
	Released   int64  `json:"released"` // all before this has been delivered
	Read       int64  `json:"read"`     // all before this may have been sent
	Losses     []loss `json:"losses,omitempty"`
	Note       []byte `json:"note,omitempty"`
}

// encode returns the body of a compressed frame, in z's storage. The note follows
// the JSON, where it compresses better than inside.
func (c cursor) encode(z *compressor) ([]byte, error) {
	note := c.Note
	c.Note = nil
	text, err := json.Marshal(c)
	z.plain = append(appendField(z.plain[:0], text), note...)
	z.block = compress(z.block, z.plain)
	return z.block, err
}

func (c *cursor) decode(f frame) error {
	if !f.compressed {
		return json.Unmarshal(f.body, c)
	}
	content, err := f.content()
	if err != nil {
		return err
	}
	d := decoder{rest: content}
	err = json.Unmarshal(d.field(), c)
	c.Note = d.rest
	return err
}

// cursorFiles are written in turn and in place, so a torn write leaves the
// other. Each holds its frame twice, so a damaged byte loses nothing.
type cursorFiles struct {
	files      [2]*os.File
	buffer     []byte
	compressor compressor
	syncData   func(*os.File) error
	write      func(*os.File, []byte) error // and sync, on a full disk too
}

// open returns the newest intact cursor, or a new one of generation 0.
func (c *cursorFiles) open(dir string) (newest cursor, err error) {
	for i := range c.files {
		path := filepath.Join(dir, fmt.Sprint("cursor.", i))
		c.files[i], err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			return newest, err
		}
		content, err := io.ReadAll(c.files[i])
		if err != nil {
			return newest, err
		}
		newest, err = newestCursor(content, newest)
		if err != nil {
			return newest, fmt.Errorf("%s: %w", path, err)
		}
		if lack := cursorRoom - len(content); lack > 0 {
			if _, err := c.files[i].Write(make([]byte, lack)); err != nil {
				return newest, err
			}
		}
	}
	if newest.Generation == 0 {
		newest.ID = newID()
	}
	return newest, nil
}

func newestCursor(content []byte, newest cursor) (cursor, error) {
	for at := 0; ; {
		skip := bytes.Index(content[at:], []byte(magic))
		if skip < 0 {
			return newest, nil
		}
		at += skip
		f, err := parseFrame(content[at:], int64(at))
		if errors.Is(err, errShort) || errors.Is(err, errDamaged) {
			at++
			continue
		}
		var found cursor
		if err == nil {
			err = found.decode(f)
		}
		if err != nil {
			return newest, err
		}
		if found.Generation > newest.Generation {
			newest = found
		}
		at += f.size
	}
}

// save puts cur on disk as the next generation.
func (c *cursorFiles) save(cur *cursor) error {
	next := *cur
	next.Generation++
	body, err := next.encode(&c.compressor)
	if err != nil {
		return err
	}
	c.buffer = appendFrame(c.buffer[:0], kindCursor|compressed, 0, body)
	c.buffer = appendFrame(c.buffer, kindCursor|compressed, int64(len(c.buffer)), body)
	c.buffer = append(c.buffer, make([]byte, -len(c.buffer)&(pageSize-1))...) // a part of a page would have to be read first
	if err := c.write(c.files[next.Generation%2], c.buffer); err != nil {
		return err
	}
	*cur = next
	return nil
}

func (c *cursorFiles) close() {
	for _, file := range c.files {
		if file != nil {
			file.Close()
		}
	}
}
