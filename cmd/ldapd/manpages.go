package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

// newManPages is for packaging, so help does not list it.
func newManPages() *cobra.Command {
	return &cobra.Command{
		Use:    "man-pages FOLDER",
		Short:  "Write a man page for each command",
		Hidden: true,
		Args:   needs("FOLDER"),
		RunE: work(func(_ *cobra.Command, args []string) error {
			root := newRoot()
			root.DisableAutoGenTag = true
			root.Long += "\n\nThe manual, and an example of the configuration, are in share/doc/ldapd beside these pages."
			escapeMarkdown(root)
			return doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "ldapd", Manual: "ldapd manual"}, args[0])
		}),
	}
}

// escapeMarkdown keeps help as it is written, since cobra reads it as Markdown on the way to roff.
func escapeMarkdown(cmd *cobra.Command) {
	escape := strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`).Replace
	cmd.Long = escape(cmd.Long)
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(f)
		f.Usage = escape(usage)
	})
	for _, child := range cmd.Commands() {
		escapeMarkdown(child)
	}
}
