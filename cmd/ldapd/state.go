package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"ldapd/internal/admin/report"
)

// addStateFlags is addReportFlags for the commands that read the state file, and not the directory.
func addStateFlags(cmd *cobra.Command) *report.Reporter {
	r := &report.Reporter{Stdout: os.Stdout, Stderr: os.Stderr}
	addConfigFlag(cmd, &r.Config, "the configuration `FILE`")
	cmd.Flags().BoolVar(&r.JSON, "json", false, "print the result as JSON")
	cmd.ValidArgsFunction = completeGroup(r)
	return r
}

// optionalGroup accepts a GROUP, which must be there unless the flag is.
func optionalGroup(flag string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && (flag == "" || cmd.Flags().Changed(flag)) {
			return nil
		}
		if len(args) > 0 && args[0] == "" {
			return errors.New("GROUP is empty")
		}
		return needs("GROUP or --"+flag)(cmd, args)
	}
}

func groupIn(args []string) string {
	if len(args) == 0 {
		return ""
	}
	return args[0]
}

func newHolds() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "holds [GROUP]",
		Short: "Show the changes that the brake is holding back",
		Long: `List the groups in which a mass change waits, with who would join or leave and why, and
who did before the brake caught. The exit status is 0 whether or not any is held.`,
		Example: `  ldapd holds
  ldapd holds sales-managers --json`,
		Args: optionalGroup(""),
	}
	r := addStateFlags(cmd)
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error { return r.Fail(r.Holds(cmd.Context(), groupIn(args))) })
	return cmd
}

func newRelease() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "release {GROUP | --all}",
		Short: "Let a held change through",
		Long: `Let through what waits in a group now, so that it follows its rule again, and wait until ldapd has done so.
Look at the change with "ldapd holds" first. Copies that share no state.postgres are each released by themselves.`,
		Example: `  ldapd release sales-managers
  ldapd release --all --config /etc/ldapd/ldapd.toml`,
	}
	r := addStateFlags(cmd)
	all := cmd.Flags().Bool("all", false, "release every group that is held")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if *all == (len(args) > 0) {
			return errors.New("give either a GROUP or --all")
		}
		return optionalGroup("all")(cmd, args)
	}
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error { return r.Fail(r.Release(cmd.Context(), groupIn(args))) })
	return cmd
}

func newHistory() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history [GROUP] [--user USER] [--since TIME | --at TIME]",
		Short: "Show who joined and left a group and why, or who was in it at some time",
		Long: `List the joins and leaves of a group, of a user, or of everyone, each with its cause. With
--at, list the members of that moment instead. It needs state.dir, but neither the
directory nor a running ldapd.

A TIME without an offset is in the configured timezone. A bare date is the end of that day
for --at, and its start for --since, which also takes a duration such as 7d.`,
		Example: `  ldapd history sales-managers
  ldapd history --user tom --csv
  ldapd history --since 7d
  ldapd history sales-managers --at 2027-01-08T17:00:00Z`,
	}
	r := addStateFlags(cmd)
	var q report.HistoryQuestion
	cmd.Flags().StringVarP(&q.User, "user", "u", "", "only this `USER`: a login or a DN, present or former")
	cmd.Flags().StringVar(&q.At, "at", "", "list the members at this `TIME`")
	cmd.Flags().BoolVar(&q.CSV, "csv", false, "print the result as CSV, for a spreadsheet")
	cmd.Flags().StringVar(&q.Since, "since", "", "only what has happened from this `TIME` on")
	cmd.MarkFlagsMutuallyExclusive("at", "since")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if q.User == "" && cmd.Flags().Changed("user") || q.At == "" && cmd.Flags().Changed("at") || q.Since == "" && cmd.Flags().Changed("since") {
			return errors.New("--user, --since and --at need a value")
		}
		return optionalGroup("")(cmd, args)
	}
	cmd.RunE = work(func(cmd *cobra.Command, args []string) error {
		q.Group = groupIn(args)
		return r.Fail(r.History(cmd.Context(), q))
	})
	return cmd
}
