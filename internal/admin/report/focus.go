package report

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/connect"
	"ldapd/internal/admin/review"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/custody"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
	"ldapd/internal/index/refresh"
)

// A question about one person seldom needs everybody's entry. This file tries it without them, and gives up on the
// least sign that they matter. A whole load then has the answer.

// explainAlone returns nil if it gives up.
func (r *Reporter) explainAlone(ctx context.Context, cfg *config.Config, groupName, user string) (*explainResult, error) {
	options := refresh.Options{About: append([]string{user}, namedBy(cfg, groupName)...), Mode: custody.ToFollow}
	var memory *ledger.Memory
	if r.decided = r.recall(ctx, cfg); r.decided != nil {
		memory, options.Memory = r.decided.Memory, r.decided.Names()
		if _, digest := cfg.Identity(); digest != memory.Source.Digest || len(memory.Holds)+len(memory.Releases) > 0 {
			return nil, nil
		}
	}
	upstream, err := connect.Upstream(cfg, nil)
	if err != nil {
		return nil, err
	}
	defer upstream.Close()
	state, err := refresh.Load(ctx, cfg, upstream, options)
	if err != nil && !errors.Is(err, reading.ErrUnfocused) {
		return nil, connect.Diagnose(cfg, err)
	}
	if err != nil || len(state.GroupsNamed(groupName)) != 1 || len(state.Find(user)) != 1 {
		return nil, nil
	}
	group, id := state.GroupsNamed(groupName)[0], state.Find(user)[0]
	found := explanation(state, group, id)
	if !standsAlone(state, memory, id, inputsOf(state, group, len(found.Applications) > 0)) {
		return nil, nil
	}
	problems, sure := review.OfPart(state, r.posixGroups(ctx, state), group.Definition.Key())
	if !sure {
		return nil, nil
	}
	found.Findings = r.findingsAbout(group, append(problems, r.recalledOf(state, group.Definition.Key())...))
	return found, nil
}

// namedBy returns the logins and DNs in the tables of some name, which would otherwise pass for nobody's.
func namedBy(cfg *config.Config, groupName string) (names []string) {
	if dn, isDN := directory.AsDN(groupName); isDN {
		groupName = dn.RDN().Value
	}
	for _, table := range cfg.Group {
		if strings.EqualFold(table.Name, groupName) {
			for _, exception := range slices.Concat(table.Include, table.Exclude) {
				names = append(names, exception.User)
			}
			names = slices.Concat(names, table.ExpectIn, table.ExpectOut)
		}
	}
	return names
}

// inputsOf returns the tables that a group rests on, with its own. An application may rest on any.
func inputsOf(state *groups.State, group *groups.Group, all bool) (tables []*plan.Definition) {
	if all {
		return state.Result().Plan.Definitions
	}
	membership.Walk([]*plan.Definition{group.Definition}, func(d *plan.Definition) uint32 { return d.Index }, func(d *plan.Definition) []*plan.Definition {
		tables = append(tables, d)
		return state.Result().Schedule.Inputs(d)
	})
	return tables
}

// standsAlone reports whether some tables would say the same of a subject if everybody were loaded. A ledger shows
// that by having it so, which also leaves the brake no change to hold.
func standsAlone(state *groups.State, memory *ledger.Memory, id uint32, tables []*plan.Definition) bool {
	for id := range roaring.Values(state.Everyone()) {
		if state.Result().Subject(id).HidesAny() {
			return false
		}
	}
	if memory == nil && slices.ContainsFunc(tables, func(d *plan.Definition) bool { return mayClash(state, d) }) {
		return false
	}
	if slices.ContainsFunc(tables, func(d *plan.Definition) bool { return d.Admit != "" }) { // whose groups are not published
		return false
	}
	counts := map[*plan.Definition]bool{}
	for _, d := range tables {
		if counts[d] = true; state.Result().OutcomeOf(d).Err != nil || (memory != nil && (memory.Tables[d.Key()] == nil || memory.Tables[d.Key()].Strays > 0)) {
			return false
		}
		if d.Admit != "" && memory != nil && !isRecorded(state, memory, &groups.Group{Group: state.Result().GroupOf(d)}, id) {
			return false
		}
	}
	for group := range state.Groups() {
		if counts[group.Definition] && (!group.Healthy() || len(group.Warnings) > 0 || (memory != nil && !isRecorded(state, memory, group, id))) {
			return false
		}
	}
	return true
}

// mayClash reports whether other people's values can spoil a table: two of them may generate one group, and their
// memberOf may tell of a second group with a name that the rule uses.
func mayClash(state *groups.State, d *plan.Definition) bool {
	p := state.Result().Plan
	return d.Reader != nil || (p.ReadsMemberOf && slices.ContainsFunc(slices.Concat(d.Needs.Groups, d.Needs.MemberOf), func(name string) bool {
		_, isDN := directory.AsDN(name)
		return !isDN && len(p.NamedGroups(name)) == 0
	}))
}

// isRecorded reports whether the ledger has a group sound, and a subject in or out of it as the state does.
func isRecorded(state *groups.State, memory *ledger.Memory, group *groups.Group, id uint32) bool {
	record, number := memory.Groups[string(group.DN.Key())], memory.Roll.Number(state.Result().Subject(id).Identity())
	return record != nil && number != 0 && record.Error == "" && !record.Incomplete &&
		record.Members.Contains(number) == group.Members.Contains(id) && record.Unknown.Contains(number) == group.Unknown.Contains(id)
}
