package tidy

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
	"ldapd/rules"
)

func (t *table) tidyExceptions(setting string) {
	items := slices.DeleteFunc(slices.Clone(t.state.Result().OutcomeOf(t.Definition).Listed), func(l evaluate.Listed) bool { return l.Setting != setting })
	var removed []int
	for i, item := range items {
		action, why := t.judge(&item)
		if action != "" {
			t.note(setting, i, item.User, action, why)
		}
		if action == Remove {
			removed = append(removed, i)
		} else {
			t.update(&item, i)
		}
	}
	t.editor.RemoveExceptions(&t.Group, setting, removed)
}

// judge returns no action for an exception that does its work.
func (t *table) judge(item *evaluate.Listed) (Action, string) {
	switch {
	case item.Lapsed:
		return Remove, "it ended at " + item.Until.Format(time.RFC3339)
	case item.NamesNobody() && len(item.Identifiers) == 0 && (item.Setting == "exclude" || !t.recalled):
		return Keep, "nobody has this name, but it may mean someone who was renamed"
	case item.NamesNobody() && item.Setting == "exclude" && slices.ContainsFunc(item.Identifiers, func(id string) bool { return t.elsewhere[id] }):
		return Keep, "the entry is no user now, but may be one again"
	case item.NamesNobody() && len(item.Identifiers) == 0:
		return Remove, "nobody has this name"
	case item.NamesNobody():
		return Remove, "the entry is gone, or is no longer a user"
	case len(item.Subjects()) != 1 || len(item.Others()) > 0:
		return "", ""
	case item.Setting == "include":
		return t.judgeInclude(item.Subjects()[0])
	}
	return t.judgeExclude(item, item.Subjects()[0])
}

func (t *table) judgeInclude(id uint32) (Action, string) {
	switch {
	case t.state.Result().Barred(t.Definition).Contains(id) && t.mayBar(t.Definition):
		return Keep, "they are inactive, but another rule may let them in without it"
	case t.state.Result().Barred(t.Definition).Contains(id):
		return Remove, "they are inactive"
	case t.ruleSays(id) == rules.True:
		return t.removeUnlessHidden("the rule selects them")
	}
	return "", ""
}

// removeUnlessHidden is for an exception that the rule's verdict makes needless.
func (t *table) removeUnlessHidden(why string) (Action, string) {
	if err := t.inquiry.MayBeHidden(t.groups[0]); err != nil {
		return Keep, why + ", but " + err.Error()
	}
	return Remove, why
}

// mayBar reports whether another rule may admit someone because an inactive person is outside a group, now or once they
// are back.
func (t *table) mayBar(group *plan.Definition) bool {
	result := t.state.Result()
	return slices.ContainsFunc(result.Plan.Definitions, func(d *plan.Definition) bool {
		return slices.Contains(result.Schedule.Inputs(d), group) &&
			(d.Inactive || d.Depth != 0 || d.Needs.NegatesGroups || d.ReadsGroupList() || result.Schedule.Cycles[d] != nil || t.mayBar(d))
	})
}

func (t *table) judgeExclude(item *evaluate.Listed, id uint32) (Action, string) {
	result := t.state.Result()
	stays := t.KeepStored || slices.ContainsFunc(t.groups, func(g *groups.Group) bool { return g.Selected.Contains(id) })
	switch needless := t.ruleSays(id) == rules.False && !stays && !result.OutcomeOf(t.Definition).Included.Contains(id); {
	case needless && item.Reason == "":
		return t.removeUnlessHidden("the rule does not select them")
	case needless:
		return Keep, "the rule does not select them now, but the ban has a reason"
	case result.Barred(t.Definition).Contains(id):
		return Keep, "they are inactive, but would be let in if they came back"
	}
	return "", ""
}

// ruleSays is Unknown where the answer is for several groups, or changes with the clock.
func (t *table) ruleSays(id uint32) rules.Truth {
	if t.Reader != nil || t.Needs.Clock || t.Needs.Mover || len(t.groups) != 1 {
		return rules.Unknown
	}
	result := t.state.Result()
	if verdict := result.Explain(t.Definition, t.groups[0].DN.Key(), id, result.At); verdict != nil {
		return verdict.Truth
	}
	return rules.False
}

// update writes the present name and the identifier of the one entry that an exception means.
func (t *table) update(item *evaluate.Listed, index int) {
	result, identifiers := t.state.Result(), item.Identifiers
	if len(item.Subjects()) == 1 {
		identifiers = []string{result.Subject(item.Subjects()[0]).UUID()}
	}
	if item.NamesNobody() || len(item.Subjects()) > 1 || len(identifiers) != 1 || identifiers[0] == "" {
		return
	}
	var user, id string
	for _, stray := range result.OutcomeOf(t.Definition).ListStrays {
		if name := t.nameNow(item.User, stray.DN()); stray.Setting == item.Setting && stray.Name == item.User && t.identifies(identifiers[0], stray.DN()) {
			user = builder.String(name)
			t.note(item.Setting, index, item.User, Rename, fmt.Sprintf("it is now %q", name))
			break
		}
	}
	if profile := t.state.Profile(); item.ID == "" || profile.ParseID(item.ID) != identifiers[0] {
		id = builder.String(profile.FormatID(identifiers[0]))
		t.note(item.Setting, index, item.User, Identify, profile.FormatID(identifiers[0]))
	}
	t.editor.SetException(&t.Group, item.Setting, index, user, id)
}

func (t *table) identifies(identifier, dn string) bool {
	result := t.state.Result()
	id, held := result.IDOfUUID(identifier)
	return held && result.Target(id) != nil && result.Target(id).DN() == dn
}

// nameNow keeps the form of the old name, if the entry has a login that is its own.
func (t *table) nameNow(old, dn string) string {
	ids := t.state.Find(dn)
	if len(ids) != 1 || strings.Contains(old, "=") {
		return dn
	}
	login := t.state.MemberLogin(ids[0])
	if !slices.Equal(t.state.Find(login), ids) || strings.ContainsFunc(login, func(r rune) bool { return r == '=' || terminal.Unsafe(r) }) {
		return dn
	}
	return login
}

// excludedElsewhere asks the upstream about the entries in exclude that the index does not hold. One that users.filter
// leaves out for now must not come back unbarred.
func excludedElsewhere(ctx context.Context, state *groups.State, search reading.Searcher) (map[string]bool, error) {
	const atOnce = 100
	result, attribute := state.Result(), state.Profile().IDAttribute()
	var terms []directory.Filter
	for _, d := range result.Plan.Definitions {
		for _, item := range result.OutcomeOf(d).Listed {
			for i := 0; item.Setting == "exclude" && item.NamesNobody() && i < len(item.Identifiers); i++ {
				terms = append(terms, directory.Equal(attribute, item.Identifiers[i]))
			}
		}
	}
	found := map[string]bool{}
	for some := range slices.Chunk(terms, atOnce) {
		query := directory.Query{Base: result.Plan.UsersContext(), Scope: directory.ScopeSubtree, Filter: directory.Or(some...), Attributes: []string{attribute}}
		err := search(ctx, query, func(entry *directory.Entry) error {
			found[entry.First(attribute)] = true
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("looking for the entries in exclude: %w", err)
		}
	}
	return found, nil
}
