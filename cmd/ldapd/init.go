package main

import (
	"github.com/spf13/cobra"

	"ldapd/internal/setup"
)

func newInit() *cobra.Command {
	var o setup.Options
	cmd := &cobra.Command{
		Use:   "init URL --bind-dn NAME",
		Short: "Look at a directory and write a first configuration",
		Long: `Connect to the directory at URL, find its users, and write a short configuration with
an example group drawn from them. It never overwrites a file.

The service account's password is asked for, or read from standard input, and saved
beside the configuration. To keep it elsewhere, use --password-file or --password-env.`,
		Example: `  ldapd init ldaps://ldap.example.com --bind-dn cn=ldapd,ou=services,dc=example,dc=com
  ldapd init ldaps://dc1.example.com --bind-dn ldapd@example.com --ca-file company-ca.cer`,
		Args:              needs("URL"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: work(func(cmd *cobra.Command, args []string) error {
			o.URL, o.Stdin, o.Stdout, o.Stderr = args[0], cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
			return setup.Run(cmd.Context(), o)
		}),
	}
	flags := cmd.Flags()
	flags.StringVarP(&o.BindDN, "bind-dn", "D", "", "the service account's `NAME`: a DN, or user@domain on Active Directory")
	flags.StringVar(&o.PasswordFile, "password-file", "", "read its password from this `FILE`")
	flags.StringVar(&o.PasswordEnv, "password-env", "", "read its password from this environment `VARIABLE`")
	flags.BoolVar(&o.StartTLS, "start-tls", false, "upgrade an ldap:// connection to TLS")
	flags.StringVar(&o.CAFile, "ca-file", "", "trust the authority in this `FILE`")
	flags.StringVarP(&o.Base, "base", "b", "", "look for users under this `DN` only")
	addConfigFlag(cmd, &o.Path, "the `FILE` to write")
	cobra.CheckErr(cmd.MarkFlagRequired("bind-dn"))
	cmd.MarkFlagsMutuallyExclusive("password-file", "password-env")
	return cmd
}
