package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"ldapd/internal/admin/push"
	"ldapd/internal/admin/report"
	"ldapd/internal/config"
	"ldapd/internal/daemon"
)

// pushFlags are the flags of push, beside those of every report.
type pushFlags struct {
	apply, watch, release             bool
	bindDN, passwordFile, passwordEnv string
}

func newPush() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "push [GROUP...]",
		Short: "Store the rules' members in the adopted groups",
		Long: `Print, as LDIF for ldapmodify, the changes that would make each adopted group store the
members that ldapd serves, for file shares, Kerberos and all else that reads the directory itself.
--apply makes them, and --watch keeps doing so as the directory changes.

The directory is read with the service account, and written only as --bind-dn. Nothing
but the members of adopted groups is touched. The exit status is 1 if a group is left
behind: it is broken or in doubt, the brake holds changes to it, or the directory does
not take one.`,
		Example: `  ldapd push
  ldapd push --apply --bind-dn cn=ldapd-push,ou=services,dc=example,dc=com --password-file push.password
  ldapd push --watch --bind-dn ldapd-push@example.com --password-env PUSH_PASSWORD`,
	}
	r, f, flags := addReportFlags(cmd), &pushFlags{}, cmd.Flags()
	flags.BoolVar(&f.apply, "apply", false, "make the changes")
	flags.BoolVar(&f.watch, "watch", false, "make the changes, and go on until stopped; SIGHUP reads the configuration again")
	flags.BoolVar(&f.release, "release", false, "let through what the brake holds or would hold, and an emptying that is in doubt")
	flags.StringVarP(&f.bindDN, "bind-dn", "D", "", "the `NAME` of the account that writes: a DN, or user@domain on Active Directory")
	flags.StringVar(&f.passwordFile, "password-file", "", "read its password from this `FILE`")
	flags.StringVar(&f.passwordEnv, "password-env", "", "read its password from this environment `VARIABLE`")
	for _, pair := range [][2]string{{"password-file", "password-env"}, {"ldif", "apply"}, {"ldif", "watch"}, {"json", "watch"}, {"release", "watch"}} {
		cmd.MarkFlagsMutuallyExclusive(pair[:]...)
	}
	cmd.ValidArgsFunction = completeGroup(r)
	cmd.Args = func(*cobra.Command, []string) error { return f.check() }
	cmd.RunE = work(func(cmd *cobra.Command, names []string) error { return r.Fail(f.run(cmd, r, names)) })
	return cmd
}

func (f *pushFlags) check() error {
	switch writes, hasPassword := f.apply || f.watch, f.passwordFile+f.passwordEnv != ""; {
	case writes && f.bindDN == "":
		return errors.New("missing --bind-dn, the account that may write the groups' members; the service account never writes")
	case writes && !hasPassword:
		return errors.New("missing --password-file or --password-env, for the password of --bind-dn")
	case !writes && (f.bindDN != "" || hasPassword):
		return errors.New("an account is only needed to make the changes: add --apply, or leave the account out to print them")
	}
	return nil
}

func (f *pushFlags) run(cmd *cobra.Command, r *report.Reporter, names []string) error {
	if !f.apply && !f.watch {
		return r.Push(cmd.Context(), names, f.release, nil)
	}
	read, from := config.ReadPassword, f.passwordFile
	if f.passwordEnv != "" {
		read, from = config.EnvPassword, f.passwordEnv
	}
	password, err := read(from)
	if err != nil {
		return err
	}
	account := push.Account{Name: f.bindDN, Password: password}
	if f.watch {
		return daemon.Push(cmd.Context(), r.Config, names, account, os.Stderr)
	}
	return r.Push(cmd.Context(), names, f.release, &account)
}
