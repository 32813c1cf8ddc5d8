package refresh

import (
	"context"
	"slices"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
)

// mayNest reports whether a stored group can list a virtual one, given the last state or nil. Where a member must exist,
// that takes a real entry at the virtual group's DN. Few directories have one, and the others need not load their groups.
func mayNest(profile *directory.Profile, state *groups.State) bool {
	if !profile.MembersMustExist {
		return true
	}
	if state == nil {
		return false
	}
	for group := range state.Groups() {
		if group.Adoption == nil && state.Holds(group.DN.Key()) {
			return true
		}
	}
	return false
}

// loadParents loads again, with the stored groups, if they have come to matter. After a failure it waits for the next pass.
func (k *Keeper) loadParents(ctx context.Context) {
	e := k.current.Load()
	state := e.index.State()
	if e.index.withParents || e.parentsFailed || state == e.parentsWeighed || e.index.Plan().Sources[plan.StoredGroups] != nil {
		return
	}
	if e.parentsWeighed = state; !mayNest(e.index.profile, state) {
		return
	}
	if err := k.reload(reload{ctx: ctx, cfg: e.index.cfg}); err != nil {
		e.parentsFailed = true
		k.log.Warn("cannot read the stored groups, which may list virtual ones", "error", err)
	}
}

// learnMemberOf spares the upstream a reading of its groups unless one is adopted, or could nest a virtual one.
func learnMemberOf(ctx context.Context, server *backend.Server, profile *directory.Profile, cfg *config.Config, parents bool) error {
	if _, varies := profile.MemberOfConfig(); varies && len(cfg.Upstream.MemberOf) > 0 {
		profile.SetMemberOf(cfg.Upstream.MemberOf)
		return nil
	}
	if !slices.ContainsFunc(cfg.Group, func(g config.Group) bool { return !g.Adopt.IsRoot() }) && (!parents || !profile.MemberOfMayNest()) {
		return nil
	}
	base, found := profile.ContextOf(cfg.Users.Base)
	if !found {
		base = plan.DomainOf(cfg.Users.Base)
	}
	return server.LearnMemberOf(ctx, profile, base)
}
