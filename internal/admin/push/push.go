package push

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"ldapd/backend"
	"ldapd/internal/common/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/ledger"
)

// Select returns the adopted groups with these names or DNs, or without names all of them.
func Select(state *groups.State, names []string) ([]*groups.Group, error) {
	if len(state.Adopted()) == 0 {
		return nil, config.WithHint(errors.New("no group is adopted, so there is nothing to push"),
			"`ldapd suggest GROUP_DN` writes a table that adopts a stored group")
	}
	if len(names) == 0 {
		return state.Adopted(), nil
	}
	var chosen []*groups.Group
	for _, name := range names {
		found := slices.DeleteFunc(state.GroupsNamed(name), func(g *groups.Group) bool { return g.Adoption == nil })
		switch {
		case len(found) == 0:
			return nil, fmt.Errorf("no adopted group is named %q", name)
		case len(found) > 1:
			return nil, fmt.Errorf("%d adopted groups are named %q: give a DN, such as %q", len(found), name, found[0].DN)
		case !slices.Contains(chosen, found[0]):
			chosen = append(chosen, found[0])
		}
	}
	return chosen, nil
}

// Assess says what pushing some adopted groups of a complete state would do. served is what `serve` remembers, or nil:
// a group that it holds is held here too, since a change may have come too slowly for single runs to notice.
// With release, none is held.
func Assess(state *groups.State, chosen []*groups.Group, served *ledger.Memory, release bool) []Outcome {
	a := newAssessor(state, nil)
	if !release {
		a.recent, a.served = newRecent(), served
	}
	outcomes := make([]Outcome, len(chosen))
	for i, group := range chosen {
		outcomes[i] = a.assess(group)
	}
	return outcomes
}

func newAssessor(state *groups.State, r *recent) assessor {
	return assessor{state: state, problems: sync.OnceValue(func() []inspect.Problem { return inspect.Problems(state) }), recent: r}
}

// Apply makes the changes that are pending, and notes in each outcome how that went.
// It fails only if it cannot begin.
func Apply(ctx context.Context, upstream *backend.Upstream, account Account, outcomes []Outcome, progress func(done int)) error {
	w, err := signIn(ctx, upstream, account)
	if err != nil {
		return err
	}
	defer w.client.Close()
	for i := range outcomes {
		progress(i)
		w.carryOut(ctx, &outcomes[i])
	}
	return nil
}

func (w writer) carryOut(ctx context.Context, o *Outcome) {
	if o.Status != Pending {
		return
	}
	o.Status = Changed
	if err := w.write(ctx, o.DN, o.edits); err != nil {
		o.Status, o.Note = Failed, err.Error()
	}
}
