package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"
)

func newSuggest() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "suggest [GROUP]",
		Short: "Find the rule behind a stored group, or rank them all",
		Long: `Print a [[group]] table that adopts a stored group: the shortest rule that explains its
members, and the exceptions that make them exactly the same. GROUP is its DN or its cn.
Where no rule explains it, nothing is printed on standard output, and the exit status is 0.

Without a GROUP, rank all stored groups by how well a rule fits.`,
		Example: `  ldapd suggest
  ldapd suggest cn=vpn,ou=groups,dc=example,dc=com >> ldapd.toml
  ldapd suggest vpn --syntax ldap --ldif export.ldif`,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	r := addReportFlags(cmd)
	syntax := addSyntaxFlag(cmd, "the rule's")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		switch err := checkSyntaxFlag(cmd); {
		case err != nil || len(args) == 0:
			return err
		case strings.TrimSpace(args[0]) == "":
			return errors.New("GROUP is empty")
		}
		return needs("GROUP")(cmd, args)
	}
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error {
		return r.Fail(r.Suggest(cmd.Context(), strings.Join(args, ""), *syntax, !cmd.Flags().Changed("config")))
	})
	return cmd
}
