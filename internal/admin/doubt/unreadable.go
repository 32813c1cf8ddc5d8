package doubt

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// An attribute that the service account may not read looks like one that is absent. Where the server finds a filter on
// it Undefined, only a true absence passes "(!(attribute=*))".

// Up to fewEntries are asked about one by one, and more by a search of each container.
const fewEntries = 100

// absences holds the entries that came without an attribute.
type absences map[string][]*store.Record

func (a absences) note(r *store.Record, attributes ...string) {
	for _, attribute := range attributes {
		if r != nil && attribute != plan.AttrMemberOf && r.Packed(attribute) == "" {
			a[attribute] = append(a[attribute], r)
		}
	}
}

func (q *Inquiry) canProveAbsence() bool {
	return q.search != nil && !q.state.Profile().HiddenIsAbsent && !q.state.Profile().UndecidedIsFalse
}

// hiddenMembers is about the group's own lists, and those of the stored groups that its rule names.
func (q *Inquiry) hiddenMembers(ctx context.Context, c Change) error {
	a, absent := c.Group.Adoption, absences{}
	if !slices.ContainsFunc(a.Lists, a.HasValues) && len(q.state.Stored().SaidToBeIn(a.Record.Key())) > 0 {
		return errors.New("entries have the group in memberOf, but the service account finds no members in it: let it read them")
	}
	for _, list := range a.Lists {
		absent.note(a.Record, strings.ToLower(list))
	}
	for _, named := range q.storedBehind(c.Group) {
		if named.Packed(plan.AttrMember)+named.Packed(plan.AttrUniqueMember)+named.Packed(plan.AttrMemberUID)+named.Packed(plan.AttrMemberURL) == "" {
			absent.note(named, plan.AttrMember, plan.AttrUniqueMember, plan.AttrMemberUID)
		}
	}
	return q.prove(ctx, absent)
}

// HiddenAttribute is about what the rules behind a group read of some subjects. Where the server cannot tell, it doubts an
// attribute that nobody has.
func (q *Inquiry) HiddenAttribute(ctx context.Context, group *groups.Group, subjects *roaring.Bitmap) error {
	if !q.canProveAbsence() {
		misses := q.misses(group)
		if i := slices.IndexFunc(misses, func(m rules.Miss) bool { return m.OfProperty }); i >= 0 {
			return fmt.Errorf("%s: %s; if it may, acknowledge %q", misses[i].Err.Message, misses[i].Err.Suggestion, misses[i].Name)
		}
		return nil
	}
	absent := absences{}
	for _, d := range q.tablesBehind(group) {
		if q.noteAbsences(absent, d.Needs, subjects); d.Reader != nil {
			q.noteAbsences(absent, d.Reader.Needs(), subjects)
		}
	}
	q.noteActivity(absent, subjects)
	return q.prove(ctx, absent)
}

// unreadableAttribute is about those who change, and about the logins that are to be written.
func (q *Inquiry) unreadableAttribute(ctx context.Context, c Change) error {
	if err := q.HiddenAttribute(ctx, c.Group, c.Subjects); err != nil {
		return err
	}
	absent := absences{}
	if slices.Contains(c.Group.Adoption.Lists, membership.MemberUID) { // the values of those without a login look like nobody's
		for id := range roaring.Values(q.state.Result().Ruled().Roster().Users()) {
			absent.note(q.state.Result().Subject(id), q.state.Result().Plan.Login)
		}
	}
	return q.prove(ctx, absent)
}

// HiddenActivity returns an error if the service account may not read what users.active tests, so leavers pass for active.
func (q *Inquiry) HiddenActivity(ctx context.Context) error {
	absent := absences{}
	q.noteActivity(absent, q.state.Result().Ruled().Roster().Users())
	return q.prove(ctx, absent)
}

func (q *Inquiry) noteActivity(absent absences, subjects *roaring.Bitmap) {
	if active := q.state.Result().Plan.Active; active != nil {
		q.noteAbsences(absent, rules.Needs{Attributes: active.Attributes}, roaring.And(subjects, q.state.Users()))
	}
}

func (q *Inquiry) noteAbsences(absent absences, needs rules.Needs, subjects *roaring.Bitmap) {
	result, seen := q.state.Result(), roaring.New()
	var level []*store.Record
	for id := range roaring.Values(subjects) {
		subject := result.Subject(id)
		level = append(level, subject)
		if absent.note(subject, needs.Attributes...); needs.Organizations {
			absent.note(subject, result.Plan.UnitAttributes...)
			for _, unit := range q.state.Units().AppendUnitsOf(nil, subject) {
				absent.note(unit, needs.UnitAttributes...)
			}
		}
	}
	for depth := needs.Depth; depth != 0 && len(level) > 0; depth-- {
		var next []*store.Record
		for _, r := range level {
			for _, dn := range r.Targets(result.Plan) {
				if id, held := result.ID(result.Resolve(dn.Key())); held && result.Target(id) != nil && seen.CheckedAdd(id) {
					absent.note(result.Target(id), needs.Referenced...)
					next = append(next, result.Target(id))
				}
			}
		}
		level = next
	}
}

func (q *Inquiry) prove(ctx context.Context, absent absences) error {
	for _, attribute := range slices.Sorted(maps.Keys(absent)) {
		known := q.state.Profile().Schema.Attribute(attribute)
		if !q.canProveAbsence() || known == nil || known.Added {
			continue
		}
		proved, err := q.lacking(ctx, attribute, absent[attribute])
		if err != nil {
			return fmt.Errorf("asking whether %s can be read: %w", known.Name, err)
		}
		for _, r := range absent[attribute] {
			if !proved[r.Key()] {
				return fmt.Errorf("the service account may not read %s of %q: give it that right", known.Name, r.DN())
			}
		}
	}
	return nil
}

// lacking returns the entries that the server says are without an attribute, among some and perhaps others.
func (q *Inquiry) lacking(ctx context.Context, attribute string, entries []*store.Record) (map[directory.Key]bool, error) {
	query, found := directory.Query{Filter: directory.Not(directory.Present(attribute)), Attributes: []string{"1.1"}}, map[directory.Key]bool{}
	bases := map[directory.Key]directory.DN{}
	for _, r := range entries {
		base := r.ParsedDN()
		if len(entries) > fewEntries {
			base, query.Scope = base.Parent(), directory.ScopeOne
		}
		bases[base.Key()] = base
	}
	for _, query.Base = range bases {
		err := q.search(ctx, query, func(entry *directory.Entry) error {
			found[entry.DN.Key()] = true
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
