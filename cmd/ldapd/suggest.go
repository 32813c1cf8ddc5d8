package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"ldapd/internal/admin/report"
)

func newSuggest() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "suggest [GROUP [--rule RULE] | --all]",
		Short: "Find the rule behind a stored group, or behind them all",
		Long: `Print a [[group]] table that adopts a stored group: the shortest rule that explains its
active members, and the exceptions that make them exactly the same. GROUP is its DN or its cn.
Where no rule explains it, nothing is printed on standard output, and the exit status is 0.

With --all, do so for every group that is not adopted yet, and say why any are left out.
With neither, rank all stored groups by how well a rule fits.`,
		Example: `  ldapd suggest
  ldapd suggest --all --min-fit 90 --out groups
  ldapd suggest cn=vpn,ou=groups,dc=example,dc=com >> ldapd.toml
  ldapd suggest vpn --rule 'organization <= "sales"'
  ldapd suggest vpn --syntax ldap --ldif export.ldif`,
		Args:              suggestArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	r := addReportFlags(cmd)
	syntax := addSyntaxFlag(cmd, "the rule's")
	rule := cmd.Flags().StringP("rule", "r", "", "work out the exceptions for this `RULE`; - reads it from standard input")
	all := cmd.Flags().Bool("all", false, "print a table for every group that a rule explains")
	minFit := cmd.Flags().Uint8("min-fit", 0, "with --all, only where the rule fits at least this `PERCENT`")
	out := cmd.Flags().String("out", "", "with --all, write a file for each table into this `FOLDER`")
	cobra.CheckErr(cmd.MarkFlagDirname("out"))
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if *minFit > 100 {
			return errors.New("--min-fit is a percentage, from 0 to 100")
		}
		return nil
	}
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error {
		bare := !cmd.Flags().Changed("config")
		switch {
		case *all:
			return r.Fail(r.SuggestAll(cmd.Context(), report.Adoption{Syntax: *syntax, MinFit: int(*minFit), Out: *out}, bare))
		case !cmd.Flags().Changed("rule"):
			return r.Fail(r.Suggest(cmd.Context(), groupIn(args), *syntax, bare))
		}
		text, err := textOrInput(*rule, cmd.InOrStdin())
		if err != nil {
			return r.Fail(fmt.Errorf("cannot read the rule: %w", err))
		}
		return r.Fail(r.SuggestRule(cmd.Context(), args[0], text, *syntax, bare))
	})
	return cmd
}

func suggestArgs(cmd *cobra.Command, args []string) error {
	given, all := cmd.Flags().Changed, cmd.Flag("all").Value.String() == "true"
	switch err := checkSyntaxFlag(cmd); {
	case err != nil:
		return err
	case all && (len(args) > 0 || given("rule")):
		return errors.New("--all takes neither a GROUP nor --rule")
	case !all && (given("min-fit") || given("out")):
		return errors.New("--min-fit and --out go with --all")
	case given("out") && cmd.Flag("out").Value.String() == "":
		return errors.New("--out needs a folder")
	case len(args) == 0 && !given("rule"):
		return nil
	case len(args) > 0 && strings.TrimSpace(args[0]) == "":
		return errors.New("GROUP is empty")
	}
	return needs("GROUP")(cmd, args)
}
