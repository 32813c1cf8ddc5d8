package main

import "github.com/spf13/cobra"

func newReview() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "review [GROUP...]",
		Short:      "List who is in each group, why, and since when",
		SuggestFor: []string{"audit"},
		Long: `List each member of each group, as applications see them, with their name and manager,
the reason (rule, exception, stored or held), and with state.dir since when.`,
		Example: `  ldapd review
  ldapd review vpn production-access --csv > access.csv`,
	}
	r := addReportFlags(cmd)
	csv := cmd.Flags().Bool("csv", false, "print the result as CSV, for a spreadsheet")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	cmd.ValidArgsFunction = completeGroup(r)
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error { return r.Fail(r.Review(cmd.Context(), args, *csv)) })
	return cmd
}

func newTidy() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tidy [--write]",
		Short: "Keep the files true: new names, identifiers, and exceptions that are done with",
		Long: `Show the edits that bring the configuration and its groups.files up to date: names that
were renamed, exceptions without an identifier, and those that have lapsed, are needless
or are for people who have gone. They change nobody's access, and keep comments and layout.`,
		Example: `  ldapd tidy
  ldapd tidy --write && git diff`,
		Args: needs(),
	}
	r := addStateFlags(cmd) // an export cannot tell who is gone
	write := cmd.Flags().Bool("write", false, "make the edits")
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.RunE = work(func(cmd *cobra.Command, _ []string) error { return r.Fail(r.Tidy(cmd.Context(), *write)) })
	return cmd
}
