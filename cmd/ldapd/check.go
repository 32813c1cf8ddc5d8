package main

import (
	"os"

	"github.com/spf13/cobra"

	"ldapd/internal/admin/report"
)

// addReportFlags returns the reporter that the flags of a report fill in.
func addReportFlags(cmd *cobra.Command) *report.Reporter {
	r := &report.Reporter{Stdout: os.Stdout, Stderr: os.Stderr}
	addConfigFlag(cmd, &r.Config, "the configuration `FILE`")
	cmd.Flags().StringVar(&r.LDIF, "ldif", "", "read this LDIF `FILE` in place of the directory server")
	cmd.Flags().BoolVar(&r.JSON, "json", false, "print the result as JSON")
	cobra.CheckErr(cmd.MarkFlagFilename("ldif", "ldif", "ldf"))
	return r
}

func newCheck() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "check",
		Short:      "Test a configuration and its rules",
		SuggestFor: []string{"test", "validate"},
		Long: `Report every fault in the settings and rules, each with its line. Unless --offline is
given, also read the directory: properties are checked against its schema, units and
groups must exist, and expect_in, expect_out and expect_empty must hold.`,
		Example: `  ldapd check
  ldapd check --offline --config proposed.toml
  ldapd check --ldif export.ldif --json`,
		Args:              needs(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	r := addReportFlags(cmd)
	offline := cmd.Flags().Bool("offline", false, "check only the file, and connect to nothing")
	strict := cmd.Flags().Bool("strict", false, "fail on warnings too")
	cmd.MarkFlagsMutuallyExclusive("offline", "ldif")
	cmd.RunE = work(func(cmd *cobra.Command, _ []string) error { return r.Check(cmd.Context(), *offline, *strict) })
	return cmd
}
