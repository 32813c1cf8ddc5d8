package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"ldapd/internal/admin/report"
	"ldapd/internal/common/textfile"
	"ldapd/internal/config"
	"ldapd/rules"
)

func newPreview() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "preview {GROUP | --rule RULE}",
		Short: "List who is in a group, or who matches a rule",
		Long: `List the members of a group in the configuration, or the people who match a rule that
is not in it yet. Nothing is changed, and ldapd need not be running.

The same rule in three of the languages:
  cybozu   title in ("Manager") and city in ("Berlin")
  entra    user.jobTitle -eq "Manager" -and user.city -eq "Berlin"
  ldap     (&(title=Manager)(l=Berlin))`,
		Example: `  ldapd preview sales-managers
  ldapd preview --rule 'organization <= "sales" and title in ("Manager")'
  ldapd preview --syntax ldap --rule '(l=Berlin)' --ldif export.ldif`,
	}
	r := addReportFlags(cmd)
	rule := cmd.Flags().StringP("rule", "r", "", "the `RULE` to try; - reads it from standard input")
	syntax := addSyntaxFlag(cmd, "its")
	cmd.ValidArgsFunction = completeGroup(r)
	cmd.Args = previewArgs
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			return r.Fail(r.Preview(cmd.Context(), args[0]))
		}
		text, err := textOrInput(*rule, cmd.InOrStdin())
		if err != nil {
			return r.Fail(fmt.Errorf("cannot read the rule: %w", err))
		}
		return r.Fail(r.PreviewRule(cmd.Context(), text, *syntax, !cmd.Flags().Changed("config")))
	})
	return cmd
}

func addSyntaxFlag(cmd *cobra.Command, whose string) *string {
	syntax := cmd.Flags().StringP("syntax", "s", "", whose+" `LANGUAGE`: "+strings.Join(rules.Syntaxes(), ", ")+" (default as configured, or cybozu)")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("syntax", cobra.FixedCompletions(rules.Syntaxes(), cobra.ShellCompDirectiveNoFileComp)))
	return syntax
}

func checkSyntaxFlag(cmd *cobra.Command) error {
	if syntax := cmd.Flag("syntax"); syntax.Changed && !slices.Contains(rules.Syntaxes(), syntax.Value.String()) {
		return fmt.Errorf("--syntax %q is not one of %s", syntax.Value, strings.Join(rules.Syntaxes(), ", "))
	}
	return nil
}

func previewArgs(cmd *cobra.Command, args []string) error {
	syntax := cmd.Flag("syntax")
	switch hasRule := cmd.Flags().Changed("rule"); {
	case hasRule && len(args) > 0:
		return errors.New("give a GROUP or --rule, not both; a rule needs quotes around it")
	case hasRule:
		return checkSyntaxFlag(cmd)
	case syntax.Changed:
		return errors.New("--syntax goes with --rule")
	}
	return needs("GROUP or --rule")(cmd, args)
}

func textOrInput(text string, stdin io.Reader) (string, error) {
	if text != "-" {
		return text, nil
	}
	data, err := io.ReadAll(stdin)
	if err != nil {
		return "", err
	}
	return textfile.Decode(data)
}

// completeGroup offers the names in the file, without asking the upstream.
func completeGroup(r *report.Reporter) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
		var names []cobra.Completion
		if cfg, err := config.LoadFor(config.ToReadLDIF, r.Config); err == nil && len(args) == 0 {
			for _, group := range cfg.Group {
				names = append(names, group.Name)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

func newExplain() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain [GROUP] USER",
		Short: "Show why someone is in a group, or which applications admit them",
		Long: `Show each term of the group's rule, whether it holds for USER, and the values that it
looked at. USER is a login or a DN, or the name of a device. The exit status is 0
whether or not they are a member.

Without a GROUP, show which applications admit USER, and why. The name of an
application in its place shows only that one.`,
		Example: `  ldapd explain sales-managers tom
  ldapd explain sales-managers uid=tom,ou=people,dc=example,dc=com --json
  ldapd explain tom`,
	}
	r := addReportFlags(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		// Where there are no applications, one argument is a GROUP without its USER.
		if cfg, err := config.LoadFor(config.ToReadLDIF, r.Config); len(args) == 1 && (err != nil || len(cfg.Applications) > 0) {
			return nil
		}
		return needs("GROUP", "USER")(cmd, args)
	}
	cmd.ValidArgsFunction = completeGroup(r)
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			return r.Fail(r.ExplainApplications(cmd.Context(), args[0]))
		}
		return r.Fail(r.Explain(cmd.Context(), args[0], args[1]))
	})
	return cmd
}

func newDiff() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "diff NEW_FILE",
		Short: "Show who would join and leave each group under a new configuration",
		Long: `Evaluate the current configuration and NEW_FILE, and list who would join and leave
each group. The exit status is 0 whether or not anything would change, unless more
memberships would than --max-joins or --max-leaves allows.`,
		Example:           `  ldapd diff proposed.toml --config /etc/ldapd/ldapd.toml`,
		Args:              needs("NEW_FILE"),
		ValidArgsFunction: cobra.FixedCompletions([]cobra.Completion{"toml"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	r := addReportFlags(cmd)
	var limits report.DiffLimits
	cmd.Flags().UintVar(&limits.Joins, "max-joins", 0, "fail if more than `N` memberships would begin")
	cmd.Flags().UintVar(&limits.Leaves, "max-leaves", 0, "fail if more than `N` memberships would end")
	limits = report.DiffLimits{Joins: math.MaxUint, Leaves: math.MaxUint} // here, so that the help shows no such default
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error { return r.Fail(r.Diff(cmd.Context(), args[0], limits)) })
	return cmd
}
