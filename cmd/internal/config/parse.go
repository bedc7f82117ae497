package config

import (
	"bytes"
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"swarf/ingest/charset"
	"swarf/internal/suggest"
)

// Parse reads a configuration over the defaults, and fails only on text that is not
// YAML. All other errors wait for one of the Check methods, which the caller must
// call once the flags are applied.
//
// It walks the YAML tree itself, to keep each key's line, to go on after an error, and
// to expand ${VAR} inside values, where a secret's characters cannot change the structure.
func Parse(file string, text []byte, lookupEnv func(string) (string, bool)) (*Config, error) {
	d := decoder{Config: Default(), lookupEnv: lookupEnv}
	d.file = file
	text = charset.Decode(text)
	for documents := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := documents.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, syntaxError(file, text, err)
		}
		d.decode("", document.Content[0], reflect.ValueOf(d.Config).Elem())
	}
	d.Kafka.resolveFiles(file)
	return d.Config, nil
}

// pasted matches what a copy from a web page brings along, and YAML's errors do not name.
var pasted = regexp.MustCompile("(?m)^```|^[^#\"'\n]*\u00a0")

func syntaxError(file string, text []byte, err error) error {
	if at := pasted.FindIndex(text); at != nil {
		line := 1 + bytes.Count(text[:at[0]], []byte("\n"))
		if text[at[0]] == '`' {
			return fmt.Errorf("%s:%d: this is not YAML: remove the lines of ``` around it", file, line)
		}
		return fmt.Errorf("%s:%d: this line has a no-break space; type a plain one (%w)", file, line, err)
	}
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
	if rest, ok := strings.CutPrefix(cause, "line "); ok {
		line, rest, _ := strings.Cut(rest, ": ")
		file = file + ":" + line
		cause = rest
	}
	return fmt.Errorf("%s: this is not YAML: %s. Indent with spaces, and put in quotes a value that starts with * or, "+
		"inside brackets, holds ${VAR}", file, cause)
}

type decoder struct {
	*Config
	lookupEnv func(string) (string, bool)
	aliases   int
}

// maxAliases stops aliases that refer to themselves or multiply.
const maxAliases = 10_000

func (d *decoder) mark(key string, node *yaml.Node) { d.places[key] = place{line: node.Line} }

// fail notes why a key's value cannot be read.
func (d *decoder) fail(key, reason string) {
	d.note(d.placeOf(key), key, reason)
	d.unread = append(d.unread, key)
}

func (d *decoder) decode(key string, node *yaml.Node, v reflect.Value) {
	if node.Kind == yaml.AliasNode {
		d.aliases++
		if d.aliases <= maxAliases {
			d.decode(key, node.Alias, v)
		} else if d.aliases == maxAliases+1 {
			d.fail("", fmt.Sprintf("more than %d aliases", maxAliases))
		}
		return
	}
	if v.Kind() == reflect.Pointer { // even a bare "tls:" turns TLS on
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	_, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	wantsMapping := v.Kind() == reflect.Struct || v.Kind() == reflect.Map
	switch {
	case node.ShortTag() == "!!null":
	case node.Kind == yaml.MappingNode && wantsMapping:
		d.mapping(key, node, v)
	case v.Kind() == reflect.Slice && !isText:
		d.list(key, node, v)
	case wantsMapping && !isText:
		d.fail(key, "expected keys with values")
	case node.Kind != yaml.ScalarNode:
		d.fail(key, "expected a single value; put text that holds a colon or brackets in quotes")
	default:
		if err := d.scalar(node.Value, v); err != nil {
			d.fail(key, err.Error())
		}
	}
}

func (d *decoder) list(key string, node *yaml.Node, v reflect.Value) {
	elements := node.Content
	if node.Kind != yaml.SequenceNode { // one value stands for a list of one
		elements = []*yaml.Node{node}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(elements), len(elements)))
	for i, element := range elements {
		elementKey := fmt.Sprintf("%s[%d]", key, i)
		d.mark(elementKey, element)
		d.decode(elementKey, element, v.Index(i))
	}
}

func (d *decoder) mapping(key string, node *yaml.Node, v reflect.Value) {
	var fields map[string]reflect.Value
	lines := map[string]int{}
	if v.Kind() == reflect.Struct {
		fields = maps.Collect(fieldsOf(v))
	} else if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	entries := slices.Collect(slices.Chunk(node.Content, 2))
	for _, entry := range entries { // first, so that the mapping's own keys win
		if entry[0].ShortTag() == "!!merge" {
			d.decode(key, entry[1], v)
		}
	}
	var unknown [][]*yaml.Node
	for _, entry := range entries {
		name := entry[0].Value
		value := entry[1]
		inner := below(key, name)[0]
		field, known := fields[name]
		switch {
		case entry[0].ShortTag() == "!!merge":
		case !known && v.Kind() == reflect.Struct:
			unknown = append(unknown, entry)
		case lines[name] != 0:
			d.note(place{line: entry[0].Line}, inner, fmt.Sprintf("is set twice, first on line %d", lines[name]))
			if field.Kind() == reflect.Struct { // what the first lacks may be here
				d.decode(inner, value, field)
			}
		case known:
			d.mark(inner, entry[0])
			d.decode(inner, value, field)
		default:
			d.mark(inner, entry[0])
			element := reflect.New(v.Type().Elem()).Elem()
			d.decode(inner, value, element)
			v.SetMapIndex(reflect.ValueOf(name).Convert(v.Type().Key()), element)
		}
		lines[name] = cmp.Or(lines[name], entry[0].Line)
	}
	for _, entry := range unknown { // last, when it is known which keys are set
		d.unknownKey(key, entry[0], entry[1], fields)
	}
}

// unknownKey notes a name that the mapping at key does not have. The key that was
// probably meant is then not missed, and if it is a section, the value is read as that.
func (d *decoder) unknownKey(key string, name, value *yaml.Node, fields map[string]reflect.Value) {
	valid := slices.Sorted(maps.Keys(fields))
	d.note(place{line: name.Line}, "", fmt.Sprintf("unknown key %q%s", name.Value, adviceOnKey(name.Value, valid)))
	nearest := suggest.Nearest(name.Value, valid)
	for _, near := range nearest {
		meant := below(key, near)[0]
		if _, set := d.places[meant]; set {
			continue
		}
		if len(nearest) == 1 && sectionOf(fields[near].Type()) != nil && holdsKeys(value) {
			d.mark(meant, name)
			d.decode(meant, value, fields[near])
		} else {
			d.unread = append(d.unread, meant)
		}
	}
}

func adviceOnKey(name string, valid []string) string {
	if hint := suggest.Hint(name, valid); hint != "" {
		return hint
	}
	if sections := sectionsWith(name); sections != nil {
		return "; it belongs " + strings.Join(sections, " or ")
	}
	return ". The keys here are " + strings.Join(valid, ", ")
}

// holdsKeys reports whether a node is a mapping, or a list that begins with one.
func holdsKeys(node *yaml.Node) bool {
	if node.Kind == yaml.SequenceNode && len(node.Content) > 0 {
		node = node.Content[0]
	}
	return node.Kind == yaml.MappingNode
}

var variable = regexp.MustCompile(`\$?\$\{(\w+)(:-[^}]*)?\}`)

// expand replaces ${VAR} and ${VAR:-default}. $${VAR} stands for itself.
func (d *decoder) expand(text string) (string, error) {
	var unset []string
	text = variable.ReplaceAllStringFunc(text, func(use string) string {
		if strings.HasPrefix(use, "$$") {
			return use[1:]
		}
		parts := variable.FindStringSubmatch(use)
		value, set := d.lookupEnv(parts[1])
		if value == "" && parts[2] != "" {
			return parts[2][2:]
		}
		if !set && !slices.Contains(unset, parts[1]) {
			unset = append(unset, parts[1])
		}
		return value
	})
	switch len(unset) {
	case 0:
		return text, nil
	case 1:
		return "", fmt.Errorf("the environment variable %s is not set", unset[0])
	}
	return "", fmt.Errorf("the environment variables %s are not set", strings.Join(unset, " and "))
}

// scalar takes a value as written, so that 007 and 06:00 stay text.
func (d *decoder) scalar(written string, v reflect.Value) error {
	text, err := d.expand(written)
	if err != nil {
		return err
	}
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		*target, err = ParseDuration(text)
		return err
	case *Path:
		*target = Path(resolve(d.file, text))
		return nil
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		i := slices.Index([]string{"false", "true", "no", "yes", "off", "on"}, strings.ToLower(text))
		if i < 0 {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		v.SetBool(i%2 == 1)
	case v.CanFloat():
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return fmt.Errorf("%q is no number, such as 0.5", text)
		}
		v.SetFloat(x)
	case v.CanInt():
		n, err := strconv.ParseInt(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is no whole number", text)
		}
		v.SetInt(n)
	default:
		return fmt.Errorf("cannot be set to %q", text)
	}
	return nil
}
