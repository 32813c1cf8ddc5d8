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
