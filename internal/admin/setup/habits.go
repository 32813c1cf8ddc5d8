package setup

import (
	"context"

	"ldapd/backend"
	"ldapd/internal/admin/connect"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
)

// habits are what the directory's applications seem to be used to. A search that fails just shows none.
type habits struct {
	// UniqueMembers is set if most stored groups list their members in uniqueMember, and SomeUniqueMembers if any do.
	UniqueMembers, SomeUniqueMembers bool
	// Anonymous is set if a client can find users without a bind.
	Anonymous bool
	// unmetFilter is the term for enabled accounts, if the service account finds nobody by it.
	unmetFilter, grant string
	// otherAccounts are the filters that find entries with a login which are not among the users.
	otherAccounts []string
}

func (h *habits) noteGroupClasses(ctx context.Context, server *backend.Server, suffix directory.DN) {
	count := func(class string) (n int) {
		query := directory.Query{Base: suffix, Scope: directory.ScopeSubtree, Filter: directory.Equal("objectClass", class), Attributes: []string{"1.1"}}
		_ = server.Search(ctx, query, func(*directory.Entry) error { n++; return nil })
		return n
	}
	if unique := count("groupOfUniqueNames"); unique > 0 {
		h.SomeUniqueMembers, h.UniqueMembers = true, unique >= count("groupOfNames")+count("group")
	}
}

func (h *habits) noteAnonymous(ctx context.Context, access config.Config, users directory.Query) {
	access.Upstream.BindDN, access.Upstream.Password = "", ""
	upstream, err := connect.Upstream(&access, nil)
	if err != nil {
		return
	}
	defer upstream.Close()
	if server, err := upstream.Connect(ctx); err == nil {
		defer server.Close()
		h.Anonymous, _ = server.Finds(ctx, users)
	}
}

func (f *findings) noteOtherAccounts(ctx context.Context, server *backend.Server, suffix directory.DN) {
	query := f.users()
	if f.layout == "" { // which keeps copies and drafts elsewhere
		query.Base = suffix
	}
	unnamed := []directory.Filter{directory.Present(f.profile.LoginAttribute()), directory.Not(query.Filter)}
	for _, other := range f.profile.UserFilters {
		query.Filter = directory.And(append(unnamed, directory.MustFilter(other))...)
		if found, _ := server.Finds(ctx, query); found {
			f.otherAccounts, unnamed = append(f.otherAccounts, other), append(unnamed, directory.Not(directory.MustFilter(other)))
		}
	}
}

// noteHiddenLocks relies on 389's making even a negated term fail if the client may not search its attribute.
func (f *findings) noteHiddenLocks(ctx context.Context, server *backend.Server, account string) {
	if f.enabledOnly() == "" {
		return
	}
	enabled := f.users()
	enabled.Filter = directory.MustFilter(f.enabledOnly())
	if found, err := server.Finds(ctx, enabled); !found && err == nil {
		f.unmetFilter = f.profile.EnabledOnly
		f.grant = f.profile.HowToGrant(f.profile.AccountAttributes[0], account)
	}
}

// advice says which settings fit. Showing groups to anyone is left to the admin.
func (h *habits) advice() (lines []string) {
	switch {
	case h.UniqueMembers:
		lines = append(lines, "Stored groups here are mostly groupOfUniqueNames, so groups.unique_members = true gives ldapd's the same shape.")
	case h.SomeUniqueMembers:
		lines = append(lines, "Some stored groups are groupOfUniqueNames. For applications that read uniqueMember, set groups.unique_members = true.")
	}
	for _, filter := range h.otherAccounts {
		lines = append(lines, "Some accounts with "+filter+" do not count as users. If they are people, widen users.filter and users.base.")
	}
	if h.Anonymous {
		lines = append(lines, "Anonymous clients can search this directory, but will not see ldapd's groups. "+
			"For applications that search without a bind, set groups.anonymous = true.")
	}
	if h.unmetFilter != "" {
		lines = append(lines, "The service account finds no user with "+h.unmetFilter+". "+
			"No rule on whether accounts are enabled can admit anyone until you "+h.grant)
	}
	return lines
}
