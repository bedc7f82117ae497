package cli

import (
	"slices"

	"github.com/alecthomas/kong"
)

// helpCmd is mostly there to be listed: spellHelp turns a call of it into --help.
type helpCmd struct {
	Command []string `arg:"" optional:"" help:"A command, and perhaps one of its own."`
}

func (*helpCmd) Help() string { return "Examples:\n\n  swarf help run\n  swarf help trust accept" }

// Run is reached only if flags stand before the word help.
func (cmd *helpCmd) Run(call *kong.Context) error {
	if _, err := call.Parse(append(cmd.Command, "--help")); err != nil {
		return usageError{explain(err)}
	}
	return nil
}

// spellHelp rewrites "help trust accept" and "trust help accept" as "trust accept
// --help". After a command that takes arguments, help is one of those.
func spellHelp(node *kong.Node, args []string) []string {
	if len(args) == 0 {
		return []string{"--help"}
	}
	for i, arg := range args {
		if arg == "help" && len(node.Positional) == 0 && !slices.Contains(args, "--help") {
			return slices.Concat(args[:i], args[i+1:], []string{"--help"})
		}
		child := slices.IndexFunc(node.Children, func(child *kong.Node) bool { return child.Name == arg })
		if child < 0 {
			break
		}
		node = node.Children[child]
	}
	return args
}

// groupCommonFlags has each command's help list its own flags first.
func groupCommonFlags(parser *kong.Kong) error {
	common := &kong.Group{Key: "common", Title: "Flags of every command:"}
	for _, flag := range parser.Model.Flags {
		flag.Group = common
	}
	parser.Model.HelpFlag.Help = "Print this help."
	return nil
}
