package setup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
)

var errNoUsers = errors.New("the service account sees no users")

// findings are what a configuration is written from.
type findings struct {
	profile   *directory.Profile
	userBase  directory.DN
	filter    string
	groupBase directory.DN
	example   example
	layout    string // the suite whose place for users this is
	habits
}

func survey(ctx context.Context, upstream *backend.Upstream, o Options, progress *terminal.Progress) (*findings, error) {
	server, err := upstream.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer server.Close()
	f := &findings{}
	if f.profile, err = server.Profile(ctx); err != nil {
		return nil, err
	}
	places, err := placesToLook(f.profile, o)
	if err != nil {
		return nil, err
	}
	if err := f.findUsers(ctx, server, places); err != nil {
		return nil, err
	}
	if err := f.findLayout(ctx, server); err != nil {
		return nil, err
	}
	census, err := f.count(ctx, server, o.BindDN, progress)
	if err != nil {
		return nil, err
	}
	f.example = census.example()
	suffix, known := f.profile.ContextOf(f.userBase)
	if !known {
		suffix = f.userBase
	}
	if o.Base == "" && !f.profile.UsersAreScattered && f.layout == "" {
		f.userBase = branchOf(census.ancestor, suffix)
	}
	f.noteGroupClasses(ctx, server, suffix)
	f.noteOtherAccounts(ctx, server, suffix)
	f.noteHiddenLocks(ctx, server, o.BindDN)
	f.groupBase, err = freeName(ctx, server, suffix, f.profile)
	return f, err
}

// placesToLook puts the naming context of the service account first.
func placesToLook(profile *directory.Profile, o Options) ([]directory.DN, error) {
	if o.Base != "" {
		base, err := directory.ParseDN(o.Base)
		return []directory.DN{base}, err
	}
	changelog, _ := directory.ParseDN(profile.RootDSE.First("changelog")) // which 389 may give as the default
	if domain, err := directory.ParseDN(profile.RootDSE.First("defaultNamingContext")); err == nil && !domain.IsRoot() && !domain.Equal(changelog) {
		return []directory.DN{domain}, nil
	}
	places := slices.DeleteFunc(profile.NamingContexts(), changelog.Equal)
	if account, err := directory.ParseDN(o.BindDN); err == nil {
		if home, found := profile.ContextOf(account); found {
			places = append([]directory.DN{home}, slices.DeleteFunc(places, home.Equal)...)
		}
	}
	if len(places) == 0 {
		return nil, config.WithHint(errors.New("the server does not tell its naming contexts"), "name the base of your users with --base")
	}
	return places, nil
}

func (f *findings) findUsers(ctx context.Context, server *backend.Server, places []directory.DN) error {
	var names []string
	for _, f.userBase = range places {
		names = append(names, f.userBase.String())
		for _, f.filter = range f.profile.UserFilters {
			if found, err := server.Finds(ctx, f.users()); found || err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
				return err
			}
		}
	}
	return config.WithHint(fmt.Errorf("%w under %s", errNoUsers, strings.Join(names, " or ")),
		"it needs to read them; if they are elsewhere, name their base with --base")
}

// findLayout narrows the base to where a known suite keeps its users, if they are there.
func (f *findings) findLayout(ctx context.Context, server *backend.Server) error {
	suffix, _ := f.profile.ContextOf(f.userBase)
	for _, layout := range f.profile.Layouts {
		there := *f
		if there.userBase, _ = directory.ParseDN(layout.Users + "," + suffix.String()); there.userBase.IsRoot() || !there.userBase.Within(f.userBase) {
			continue
		}
		switch err := there.findUsers(ctx, server, []directory.DN{there.userBase}); {
		case err == nil:
			f.userBase, f.filter, f.layout = there.userBase, there.filter, layout.Name
			return nil
		case !errors.Is(err, errNoUsers):
			return err
		}
	}
	return nil
}

// kind names the server for people.
func (f *findings) kind() string {
	if f.layout != "" {
		return f.profile.Name + " in " + f.layout + "'s layout"
	}
	return f.profile.Name
}

func (f *findings) users(attributes ...string) directory.Query {
	return directory.Query{Base: f.userBase, Scope: directory.ScopeSubtree, Filter: directory.MustFilter(f.filter), Attributes: attributes}
}

// count reads every user, as the first load will, so a limit that would stop that shows now.
func (f *findings) count(ctx context.Context, server *backend.Server, serviceAccount string, progress *terminal.Progress) (*census, error) {
	c := newCensus(f.profile, serviceAccount)
	err := server.Search(ctx, f.users(c.attributes()...), func(user *directory.Entry) error {
		c.add(user)
		progress.Report("users", c.users)
		return nil
	})
	return c, err
}

// branchOf returns the child of the suffix that holds dn. Users who happen to be in one
// unit today should not tie the base to that unit.
func branchOf(dn, suffix directory.DN) directory.DN {
	if dn.Equal(suffix) || !dn.Within(suffix) {
		return suffix
	}
	for !dn.Parent().Equal(suffix) {
		dn = dn.Parent()
	}
	return dn
}

// freeName returns a base for groups that the upstream does not use.
func freeName(ctx context.Context, server *backend.Server, suffix directory.DN, profile *directory.Profile) (directory.DN, error) {
	for dn, n := profile.Child(suffix, "ou", "dynamic"), 2; ; n++ {
		taken, err := server.Finds(ctx, directory.Query{Base: dn, Scope: directory.ScopeBase, Filter: directory.Present("objectClass")})
		if errors.Is(err, directory.ErrNoSuchBase) {
			return dn, nil
		} else if err != nil || !taken {
			return dn, err
		}
		dn = profile.Child(suffix, "ou", fmt.Sprint("dynamic", n))
	}
}
