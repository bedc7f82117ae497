package config

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"swarf/cmd/internal/suggest"
	"swarf/ingest/charset"
)

// Parse reads a configuration over the defaults. It walks the YAML tree itself,
// to keep each key's line, to report all faults at once, and to expand ${VAR}
// inside values, where a secret's characters cannot change the structure.
func Parse(file string, text []byte, lookupEnv func(string) (string, bool)) (*Config, error) {
	source := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(charset.Decode(text)))
	tree, err := parser.ParseBytes([]byte(source), 0)
	if err != nil {
		// The library's own message quotes the lines around, secrets and all.
		var syntax yaml.Error
		if errors.As(err, &syntax) && syntax.GetToken() != nil {
			return nil, fmt.Errorf("%s:%d: this is not YAML: %s", file, syntax.GetToken().Position.Line, syntax.GetMessage())
		}
		return nil, fmt.Errorf("%s: this is not YAML: %w", file, err)
	}
	d := decoder{Config: Default(), file: file, lookupEnv: lookupEnv, anchors: map[string]ast.Node{}}
	d.places[""] = file
	for _, doc := range tree.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body != nil && !directive {
			d.decode("", doc.Body, reflect.ValueOf(d.Config).Elem())
		}
	}
	d.Kafka.resolveFiles(file)
	return d.Config, d.takeFaults()
}

type decoder struct {
	*Config
	file      string
	lookupEnv func(string) (string, bool)
	anchors   map[string]ast.Node
	aliases   int
}

// maxAliases stops aliases that refer to themselves or multiply.
const maxAliases = 10_000

func (d *decoder) mark(key string, node ast.Node) {
	if token := node.GetToken(); token != nil && key != "" {
		d.places[key] = fmt.Sprintf("%s:%d", d.file, token.Position.Line)
	}
}

// plain looks through anchors, aliases and tags. It returns nil after a fault.
func (d *decoder) plain(key string, node ast.Node) ast.Node {
	for {
		switch n := node.(type) {
		case *ast.AnchorNode:
			node, d.anchors[n.Name.String()] = n.Value, n.Value
		case *ast.TagNode:
			node = n.Value
		case *ast.AliasNode:
			if d.aliases++; d.aliases > maxAliases {
				d.fault(key, "more than %d aliases", maxAliases)
				return nil
			}
			if node = d.anchors[n.Value.String()]; node == nil {
				d.fault(key, "*%s refers to no anchor; put a pattern that starts with * in quotes", n.Value)
			}
		default:
			return node
		}
	}
}

func (d *decoder) decode(key string, node ast.Node, v reflect.Value) {
	node = d.plain(key, node)
	if v.Kind() == reflect.Pointer { // even a bare "tls:" turns TLS on
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	if _, null := node.(*ast.NullNode); null || node == nil {
		return
	}
	mapping, isMapping := node.(ast.MapNode)
	list, isList := node.(*ast.SequenceNode)
	_, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	wantsMapping := v.Kind() == reflect.Struct || v.Kind() == reflect.Map
	switch {
	case isMapping && wantsMapping:
		d.mapping(key, mapping, v)
	case v.Kind() == reflect.Slice && !isText:
		elements := []ast.Node{node} // one value stands for a list of one
		if isList {
			elements = list.Values
		}
		v.Set(reflect.MakeSlice(v.Type(), len(elements), len(elements)))
		for i, element := range elements {
			elementKey := fmt.Sprintf("%s[%d]", key, i)
			d.mark(elementKey, element)
			d.decode(elementKey, element, v.Index(i))
		}
	case wantsMapping && !isText:
		d.fault(key, "expected keys with values")
	case isMapping || isList:
		d.fault(key, "expected a single value; put text that holds a colon or brackets in quotes")
	default:
		if err := d.scalar(node, v); err != nil {
			d.fault(key, "%v", err)
		}
	}
}

func (d *decoder) mapping(key string, node ast.MapNode, v reflect.Value) {
	if v.Kind() == reflect.Map && v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	fields := map[string]reflect.Value{}
	if v.Kind() == reflect.Struct {
		collectFields(v, fields)
	}
	for entries := node.MapRange(); entries.Next(); {
		if entries.Key().IsMergeKey() {
			d.decode(key, entries.Value(), v)
			continue
		}
		name := scalarText(entries.Key())
		inner := strings.TrimPrefix(key+"."+name, ".")
		d.mark(inner, entries.Key())
		if field, ok := fields[name]; ok {
			d.decode(inner, entries.Value(), field)
		} else if v.Kind() == reflect.Map {
			element := reflect.New(v.Type().Elem()).Elem()
			d.decode(inner, entries.Value(), element)
			v.SetMapIndex(reflect.ValueOf(name).Convert(v.Type().Key()), element)
		} else {
			d.unknownKey(inner, name, slices.Sorted(maps.Keys(fields)))
		}
	}
}

func (d *decoder) unknownKey(key, name string, valid []string) {
	hint := ""
	if near := suggest.Nearest(name, valid, 1); len(near) > 0 {
		hint = fmt.Sprintf("; did you mean %s? The keys here are %s", near[0], strings.Join(valid, ", "))
	}
	d.faults = append(d.faults, fmt.Errorf("%s: unknown key %q%s", d.Place(key), name, hint))
}

func collectFields(v reflect.Value, fields map[string]reflect.Value) {
	for i := range v.NumField() {
		name, option, _ := strings.Cut(v.Type().Field(i).Tag.Get("yaml"), ",")
		if option == "inline" {
			collectFields(v.Field(i), fields)
		} else if name != "" && name != "-" {
			fields[name] = v.Field(i)
		}
	}
}

// scalarText returns a scalar as written, so that 007 and 06:00 stay text.
func scalarText(node ast.Node) string {
	switch n := node.(type) {
	case *ast.LiteralNode:
		return n.Value.Value
	case *ast.StringNode:
		return n.Value
	}
	return node.GetToken().Value
}

var variable = regexp.MustCompile(`\$?\$\{(\w+)(:-[^}]*)?\}`)

// expand replaces ${VAR} and ${VAR:-default}. $${VAR} stands for itself.
func (d *decoder) expand(text string) (_ string, err error) {
	text = variable.ReplaceAllStringFunc(text, func(use string) string {
		if strings.HasPrefix(use, "$$") {
			return use[1:]
		}
		parts := variable.FindStringSubmatch(use)
		value, set := d.lookupEnv(parts[1])
		if value == "" && parts[2] != "" {
			return parts[2][2:]
		}
		if !set {
			err = fmt.Errorf("the environment variable %s is not set", parts[1])
		}
		return value
	})
	return text, err
}

func (d *decoder) scalar(node ast.Node, v reflect.Value) error {
	text, err := d.expand(scalarText(node))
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
