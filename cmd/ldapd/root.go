package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

func newRoot() *cobra.Command {
	cobra.EnableCommandSorting = false
	cobra.MousetrapHelpText = "" // a service manager on Windows must not meet a prompt
	root := &cobra.Command{
		Use:   "ldapd",
		Short: "LDAP proxy that adds groups defined by rules",
		Long: `ldapd is an LDAP proxy that adds groups defined by rules to OpenLDAP, Active Directory
or 389 Directory Server. Applications see them as if the directory stored them.

Exit status: 0 fine, 1 the input is at fault or the work failed, 2 wrong usage.`,
		Example: `  ldapd demo                   try it on a built-in company
  ldapd init URL -D ACCOUNT    write ldapd.toml for your own directory
  ldapd check && ldapd serve   test that file, then serve it`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("ldapd {{.Version}}\n")
	root.AddCommand(newDemo(), newInit(), newCheck(), newServe(), newPreview(), newExplain(), newDiff(), newSuggest(), newTidy(), newReview(), newPush(), newHolds(), newRelease(), newHistory(), newVersion(), newManPages())
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	refuseStrayWords(root)
	return root
}

// refuseStrayWords makes wrong usage of what cobra would answer with help and status 0.
func refuseStrayWords(root *cobra.Command) {
	root.RunE = func(cmd *cobra.Command, _ []string) error {
		cmd.Printf("%s\n\n%s\n", cmd.Long, cmd.UsageString())
		return errors.New("a command is needed")
	}
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			cmd.RunE = func(*cobra.Command, []string) error { return errors.New("name a shell: bash, zsh, fish or powershell") }
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				_, _, err := root.Find(args)
				return err
			}
		}
	}
}

// needs accepts exactly the named arguments, and names the first that is missing.
func needs(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("missing %s", strings.Join(names[len(args):], " and "))
		case len(args) > len(names) && strings.HasSuffix(args[len(names)], ".toml"):
			return fmt.Errorf("too many arguments; did you mean --config %s?", args[len(names)])
		case len(args) > len(names):
			return errors.New("too many arguments; put quotes around a value that has spaces")
		}
		return nil
	}
}

func addConfigFlag(cmd *cobra.Command, path *string, usage string) {
	cmd.Flags().StringVarP(path, "config", "c", "ldapd.toml", usage)
	cobra.CheckErr(cmd.MarkFlagFilename("config", "toml"))
}
