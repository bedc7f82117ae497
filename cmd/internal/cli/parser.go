package cli

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"swarf/cmd/internal/config"
	"swarf/encode"
	"swarf/internal/suggest"
)

const description = `swarf streams machine-tool data to Kafka as Arrow and serves it over OPC UA.

Try:

  swarf demo`

// exit carries the status with which kong wants to end, as after --help.
type exit int

// newParser returns a parser that fills c. Where it has done all that was asked, it panics with an exit.
func newParser(c *commands, streams Streams) *kong.Kong {
	return kong.Must(c, kong.Name("swarf"), kong.Description(description), kong.Writers(streams.Out, streams.Err),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, FlagsLast: true}),
		kong.PostBuild(groupCommonFlags),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(decodeDuration)),
		kong.Vars{"tables": strings.Join(encode.Tables(), ", "), "version": versionLine()},
		kong.Exit(func(status int) { panic(exit(status)) }))
}

// decodeDuration reads a flag's length of time as the configuration file does.
func decodeDuration(ctx *kong.DecodeContext, target reflect.Value) error {
	var text string
	if err := ctx.Scan.PopValueInto("duration", &text); err != nil {
		return err
	}
	d, err := config.ParseDuration(text)
	if err != nil {
		return err
	}
	if d < 0 {
		return errors.New("cannot be negative")
	}
	target.SetInt(int64(d))
	return nil
}

// kong's errors have no types, so they are told by their text.
var (
	unknownFlag     = regexp.MustCompile(`^unknown flag (-[^\s,]*)`)
	unknownArgument = regexp.MustCompile(`(?s)^unexpected argument (.*?)(?:, did you mean .*)?$`)
	unknownChoice   = regexp.MustCompile(`^(\S+) must be one of (.*) but got (".*")$`)
	missingValue    = regexp.MustCompile(`^(\S+): (missing value|expected .* but got "EOL")`)
	missingArgument = regexp.MustCompile(`^expected "(<\w+>)`)
	missingCommand  = regexp.MustCompile(`^expected one of "`)
	notANumber      = regexp.MustCompile(`^(\S+): expected a (valid \d+ bit u?int|float) but got (".*")`)
)

// explain puts an error of kong's in our words, with our rule for suggestions in place of its own.
func explain(err error) error {
	parse, ok := errors.AsType[*kong.ParseError](err)
	if !ok {
		return err
	}
	node := cmp.Or(parse.Context.Selected(), parse.Context.Model.Node)
	isDefault := node.Parent != nil && node.Parent.DefaultCmd == node
	if isDefault && unknownArgument.MatchString(err.Error()) { // it has taken what is no other command
		node = node.Parent
	}
	return fmt.Errorf("%s\nsee %q", reword(err.Error(), node, parse.Context.Args), node.FullPath()+" --help")
}

func reword(text string, node *kong.Node, args []string) string {
	if m := unknownFlag.FindStringSubmatch(text); m != nil {
		flag := asTyped(m[1], args)
		return "unknown flag " + flag + suggest.Hint(flag, flagsOf(node))
	}
	if m := unknownArgument.FindStringSubmatch(text); m != nil {
		return rewordArgument(m[1], node)
	}
	if m := unknownChoice.FindStringSubmatch(text); m != nil {
		value, _ := strconv.Unquote(m[3]) // kong has quoted it
		choices := strings.FieldsFunc(m[2], func(r rune) bool { return r == '"' || r == ',' })
		return fmt.Sprintf("%s: %v", m[1], suggest.Choose(value, choices...))
	}
	if m := missingValue.FindStringSubmatch(text); m != nil {
		return m[1] + " needs a value"
	}
	if m := notANumber.FindStringSubmatch(text); m != nil && m[2] == "float" {
		return fmt.Sprintf("%s: %s is no number", m[1], m[3])
	} else if m != nil {
		return fmt.Sprintf("%s: %s is no whole number that it can take", m[1], m[3])
	}
	if m := missingArgument.FindStringSubmatch(text); m != nil {
		return m[1] + " is missing. " + node.Positional[0].Help // no command has two
	}
	if missingCommand.MatchString(text) {
		return "name a command: " + strings.Join(commandsOf(node), ", ")
	}
	return text
}

func rewordArgument(word string, node *kong.Node) string {
	if names := commandsOf(node); names != nil {
		return fmt.Sprintf("unknown command %q%s", word, suggest.Hint(word, names))
	}
	if strings.HasSuffix(word, ".yaml") || strings.HasSuffix(word, ".yml") {
		return fmt.Sprintf("unexpected argument %q; a configuration file goes after -c", word)
	}
	return fmt.Sprintf("unexpected argument %q%s", word, suggest.Hint(word, flagsOf(node)))
}

// asTyped returns "-kafka" for "-k": kong takes a word with one dash letter by letter.
func asTyped(flag string, args []string) string {
	if strings.HasPrefix(flag, "--") {
		return flag
	}
	for _, arg := range args {
		word, _, _ := strings.Cut(arg, "=")
		if strings.HasPrefix(word, flag) || strings.HasPrefix(word, "-h"+flag[1:]) {
			return word
		}
	}
	return flag
}

func commandsOf(node *kong.Node) (names []string) {
	for _, child := range node.Children {
		if !child.Hidden {
			names = append(names, child.Name)
		}
	}
	return names
}

func flagsOf(node *kong.Node) (names []string) {
	const withoutHidden = true
	for _, flag := range slices.Concat(cmp.Or(node.DefaultCmd, node).AllFlags(withoutHidden)...) {
		names = append(names, "--"+flag.Name)
	}
	return names
}
