package main

import (
	"github.com/spf13/cobra"

	"ldapd/internal/daemon"
	"ldapd/internal/demo"
)

func newServe() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:        "serve",
		Short:      "Run the proxy",
		SuggestFor: []string{"start", "run", "server"},
		Long: `Load the directory, then serve LDAP on server.listen. The log goes to standard error.

SIGHUP reads the configuration again, and drops no connection. If the new file is at
fault, the old one stays in force. Certificates are taken when their files change.
SIGTERM lets running requests finish, for at most server.drain_timeout.`,
		Example:           `  ldapd serve --config /etc/ldapd/ldapd.toml`,
		Args:              needs(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			return daemon.Serve(cmd.Context(), path, cmd.ErrOrStderr(), nil)
		}),
	}
	addConfigFlag(cmd, &path, "the configuration `FILE`")
	return cmd
}

func newDemo() *cobra.Command {
	var port uint16
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try ldapd on a built-in example company",
		Long: `Serve a small example company with dynamic groups on 127.0.0.1, and print commands
to try. It needs no directory server, and leaves nothing behind.`,
		Example: `  ldapd demo
  ldapd demo --port 1389`,
		Args:              needs(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			return demo.Run(cmd.Context(), port, cmd.OutOrStdout(), cmd.ErrOrStderr())
		}),
	}
	cmd.Flags().Uint16Var(&port, "port", demo.DefaultPort, "the LDAP `PORT`, with the console and a door on the next two; if busy, a free one is taken")
	return cmd
}
