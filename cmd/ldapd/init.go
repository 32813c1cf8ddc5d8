package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"ldapd/internal/admin/setup"
)

func newInit() *cobra.Command {
	var o setup.Options
	cmd := &cobra.Command{
		Use:   "init URL --bind-dn NAME",
		Short: "Look at a directory and write a first configuration",
		Long: `Connect to the directory at URL, find its users, and write a short configuration with
an example group drawn from them. It never overwrites a file.

ldapd needs a service account that can read all users, units and groups. It never
writes with it. The account's password is asked for, or read from standard input, and
saved beside the configuration, unless --password-file or --password-env is given.`,
		Example: `  ldapd init ldaps://ldap.example.com --bind-dn cn=ldapd,ou=services,dc=example,dc=com
  ldapd init ldaps://dc1.example.com --bind-dn ldapd@example.com --ca-file company-ca.cer`,
		Args:              initArgs,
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
	flags.StringVar(&o.CAFile, "ca-file", "", "trust the certificate authority in this `FILE`")
	flags.StringVarP(&o.Base, "base", "b", "", "look for users under this `DN` only")
	addConfigFlag(cmd, &o.Path, "the `FILE` to write")
	cmd.MarkFlagsMutuallyExclusive("password-file", "password-env")
	cmd.SetFlagErrorFunc(translateOpenLDAPFlag)
	return cmd
}

func initArgs(cmd *cobra.Command, args []string) error {
	if len(args) == 1 && !cmd.Flags().Changed("bind-dn") {
		return errors.New("missing --bind-dn, the service account with which ldapd reads the directory")
	}
	return needs("URL")(cmd, args)
}

// openLDAPFlags are those that admins bring along from ldapsearch.
var openLDAPFlags = map[string]string{
	"H": "give the URL without it",
	"x": "leave it out, since every bind is simple",
	"W": "leave it out, and the password is asked for",
	"w": "a password is never an argument, but is asked for",
	"y": "use --password-file",
	"Z": "use --start-tls",
}

func translateOpenLDAPFlag(_ *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && openLDAPFlags[unknown.GetSpecifiedName()] != "" {
		letter := unknown.GetSpecifiedName()
		return fmt.Errorf("there is no flag -%s; %s", letter, openLDAPFlags[letter])
	}
	return err
}
