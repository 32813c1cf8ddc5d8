package reading

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// An attribute that the service account may not read comes like one that is absent. But a filter on it is Undefined, so
// only a true absence passes "(!(attribute=*))". What does not pass is marked as hidden in the entry's record.

const (
	// Up to fewEntries, and one in listingCost of a source, are asked about one by one. More are listed.
	fewEntries  = 20
	listingCost = 20
	// From leastMerged up, they are first asked about by name, many in one search.
	leastMerged = 8
	// Above maxAbsences, one listing for all attributes comes before those for each.
	maxAbsences = 20_000
)

// MarkHidden finds out what the changes hide. Unless thorough, it trusts what was found for entries that have not changed.
func MarkHidden(ctx context.Context, s *store.Store, search Searcher, changes []Change, thorough bool) error {
	if !s.Plan.Profile.Guarded {
		return nil
	}
	records, owners := map[plan.SourceID][]*store.Record{}, map[*store.Record]*Change{}
	for i := range changes {
		if c := &changes[i]; c.Entry != nil && !c.examined && (thorough || !c.Restates(s)) {
			r := store.Pack(s.Plan.Sources[c.Source].Layout, c.Entry, nil)
			records[c.Source], owners[r] = append(records[c.Source], r), c
		}
		changes[i].examined = true
	}
	for source, some := range records {
		hidden, err := findHidden(ctx, s, search, s.Plan.Sources[source], some)
		if err != nil {
			return err
		}
		for r, attributes := range hidden {
			owners[r].hidden = attributes
		}
	}
	return nil
}

// absences holds, for each record, the attributes whose absence is not yet proved.
type absences map[*store.Record][]string

type inquiry struct {
	search Searcher
	source *plan.Source
	// decisive are the attributes to ask about.
	decisive []string
	few      int
	open     absences
}

func findHidden(ctx context.Context, s *store.Store, search Searcher, source *plan.Source, records []*store.Record) (absences, error) {
	q := inquiry{search, source, decisive(s, source, records), fewEntries + int(s.Held(source.ID).GetCardinality())/listingCost, absences{}}
	count := 0
	for _, r := range records {
		if lacking := q.lacks(s.Plan, r); len(lacking) > 0 {
			q.open[r], count = lacking, count+len(lacking)
		}
	}
	if source.Profile.HiddenIsAbsent { // then there is nothing to ask
		return q.open, nil
	}
	if source.ID == plan.Referenced { // which no search lists
		q.few = len(records)
	}
	var err error
	if len(q.open) <= q.few || count > maxAbsences {
		err = q.screen(ctx)
	}
	for _, attribute := range q.attributes() {
		if err == nil {
			err = q.prove(ctx, attribute)
		}
	}
	if err == nil {
		err = q.confirm(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("asking what the service account may read of %s: %w", source.Name, err)
	}
	return q.open, nil
}

// findUnsearchable returns the attributes in a relation's filter that are Undefined for all entries of its classes.
func findUnsearchable(ctx context.Context, search Searcher, source *plan.Source) (attributes []string, err error) {
	errFound, filter := errors.New("an entry was found"), source.Query.Filter
	finds := func(terms ...directory.Filter) bool {
		query := directory.Query{Base: source.Query.Base, Scope: source.Query.Scope, Filter: directory.And(terms...), Attributes: []string{"1.1"}}
		failure := search(ctx, query, func(*directory.Entry) error { return errFound })
		if !errors.Is(failure, errFound) {
			err = errors.Join(err, failure)
		}
		return failure != nil
	}
	classes := []directory.Filter{plan.AnyEntry}
	for _, term := range filter.Children {
		if filter.Op == directory.OpAnd && strings.EqualFold(term.Attribute, plan.AttrClass) {
			classes = append(classes, term)
		}
	}
	for _, attribute := range source.Selecting {
		present := directory.Present(attribute)
		// Of the owner, the entries that were found tell for themselves.
		if attribute != source.Attributes[0] && !finds(append(classes, directory.Or(present, directory.Not(present)))...) && finds(classes...) {
			attributes = append(attributes, attribute)
		}
	}
	return attributes, err
}

// decisive returns the attributes that a source's records could be hiding, in a way that can be told.
func decisive(s *store.Store, source *plan.Source, records []*store.Record) []string {
	anyHas := func(attribute string) bool {
		has := func(r *store.Record) bool { return r.Packed(attribute) != "" }
		return slices.ContainsFunc(records, has) || s.First(source.ID, has) != nil
	}
	p, ofSubjects := source.Profile, source.ID <= plan.Devices
	if p.HiddenIsAbsent {
		return slices.DeleteFunc(slices.Clone(source.Decisive), func(attribute string) bool {
			if p.Schema.IsOneOf(attribute, p.Confidential...) {
				return anyHas(attribute)
			}
			return !ofSubjects || !slices.Contains(p.OfEveryAccount, attribute)
		})
	}
	// Where no memberOf can be read, no answer rests on it.
	if ofSubjects && s.Plan.AsksUpstream && (s.HasTerms(plan.ByMemberOf) || slices.ContainsFunc(records, hasMemberOf)) {
		return append(slices.Clip(source.Decisive), plan.AttrMemberOf)
	}
	return source.Decisive
}

func hasMemberOf(r *store.Record) bool { return r.Packed(plan.AttrMemberOf) != "" }

// lacks returns those of them that a record has no value of.
func (q inquiry) lacks(p *plan.Plan, r *store.Record) (attributes []string) {
	for _, attribute := range q.decisive {
		switch {
		case r.Packed(attribute) != "":
		case r.Packed(p.Login) == "" && slices.Contains(p.Profile.OfEveryAccount, attribute): // a contact
		case q.source.ID == plan.StoredGroups && !p.MayHave(r.Values(plan.AttrClass), attribute):
		default:
			attributes = append(attributes, attribute)
		}
	}
	return attributes
}

func (q inquiry) attributes() []string {
	all := map[string]bool{}
	for _, attributes := range q.open {
		for _, attribute := range attributes {
			all[attribute] = true
		}
	}
	return slices.Sorted(maps.Keys(all))
}

// screen settles most entries with one filter on all their attributes.
func (q inquiry) screen(ctx context.Context) error {
	batches := map[string][]*store.Record{}
	for r, lacking := range q.open {
		if len(q.open) > q.few {
			lacking = nil // one listing for all
		}
		alike := strings.Join(lacking, " ")
		batches[alike] = append(batches[alike], r)
	}
	for _, some := range batches {
		if err := q.screenBatch(ctx, some); err != nil {
			return err
		}
	}
	return nil
}

// screenBatch leaves out an attribute that most of the records have, since those that lack it are soon listed.
func (q inquiry) screenBatch(ctx context.Context, records []*store.Record) error {
	var terms []directory.Filter
	var screened, rare []string
	for _, attribute := range q.decisive {
		lacking, having := 0, 0
		for _, r := range records {
			if r.Packed(attribute) != "" {
				having++
			} else if slices.Contains(q.open[r], attribute) {
				lacking++
			}
		}
		term := directory.Not(directory.Present(attribute))
		if having >= lacking {
			continue
		} else if having > 0 {
			term, rare = directory.Or(directory.Present(attribute), term), append(rare, attribute) // true unless Undefined
		}
		terms, screened = append(terms, term), append(screened, attribute)
	}
	if terms == nil {
		return nil
	}
	found := absences{} // though it was not sent: the account may search for it, and not read it
	for _, attribute := range rare {
		err := q.ask(ctx, records, directory.Query{Filter: directory.Present(attribute)}, func(r *store.Record, _ *directory.Entry) {
			found[r] = append(found[r], attribute)
		})
		if err != nil {
			return err
		}
	}
	return q.ask(ctx, records, directory.Query{Filter: directory.And(terms...)}, func(r *store.Record, _ *directory.Entry) {
		q.settle(r, func(attribute string) bool {
			return slices.Contains(screened, attribute) && !slices.Contains(found[r], attribute)
		})
	})
}

func (q inquiry) prove(ctx context.Context, attribute string) error {
	var records []*store.Record
	for r, attributes := range q.open {
		if slices.Contains(attributes, attribute) {
			records = append(records, r)
		}
	}
	return q.ask(ctx, records, directory.Query{Filter: directory.Not(directory.Present(attribute))}, func(r *store.Record, _ *directory.Entry) {
		q.settle(r, func(other string) bool { return other == attribute })
	})
}

// confirm reads the rest again. An entry may have gone or gained the attribute meanwhile, which is another change's to tell.
// And 389 may let an account read what it may not search.
func (q inquiry) confirm(ctx context.Context) error {
	found := map[*store.Record]bool{}
	query := directory.Query{Filter: plan.AnyEntry, Attributes: q.attributes(), Rights: q.source.Profile.EffectiveRights}
	err := q.ask(ctx, slices.Collect(maps.Keys(q.open)), query, func(r *store.Record, entry *directory.Entry) {
		now := store.Pack(q.source.Layout, entry, nil)
		found[r] = true
		q.settle(r, func(attribute string) bool { return now.Packed(attribute) != "" || mayRead(entry, attribute) })
	})
	maps.DeleteFunc(q.open, func(r *store.Record, _ []string) bool { return !found[r] })
	return err
}

// mayRead reads effective rights, such as "title:rsc, description:none".
func mayRead(entry *directory.Entry, attribute string) bool {
	for item := range strings.SplitSeq(entry.First("attributeLevelRights"), ",") {
		if name, rights, _ := strings.Cut(strings.TrimSpace(item), ":"); strings.EqualFold(name, attribute) {
			return strings.Contains(rights, "r")
		}
	}
	return false
}

func (q inquiry) settle(r *store.Record, proved func(attribute string) bool) {
	if q.open[r] = slices.DeleteFunc(q.open[r], proved); len(q.open[r]) == 0 {
		delete(q.open, r)
	}
}

// ask visits those of the records whose entries pass a query's filter.
func (q inquiry) ask(ctx context.Context, records []*store.Record, query directory.Query, visit func(*store.Record, *directory.Entry)) error {
	if query.Attributes == nil {
		query.Attributes = []string{"1.1"}
	}
	if q.mayMerge(records) {
		records = q.askByName(ctx, records, query, visit)
	}
	var bases []directory.DN
	byKey := make(map[directory.Key][]*store.Record, len(records))
	for _, r := range records {
		if byKey[r.Key()] = append(byKey[r.Key()], r); len(records) <= q.few {
			bases = append(bases, r.ParsedDN())
		}
	}
	if len(records) > q.few {
		bases = append([]directory.DN{q.source.Query.Base}, q.source.OtherBases...)
		query.Scope, query.Filter = q.source.Query.Scope, directory.And(q.source.Query.Filter, query.Filter)
	}
	for _, query.Base = range bases {
		err := q.search(ctx, query, func(entry *directory.Entry) error {
			for _, r := range byKey[entry.DN.Key()] {
				visit(r, entry)
			}
			return nil
		})
		if err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
			return err
		}
	}
	return nil
}

func (q inquiry) mayMerge(records []*store.Record) bool {
	return len(records) >= leastMerged && len(records) <= q.few && q.source.ID != plan.Referenced
}

// askByName returns the records that it has not visited. Their absence proves nothing, and nor does a failure: access
// rules may forbid asking by name.
func (q inquiry) askByName(ctx context.Context, records []*store.Record, query directory.Query, visit func(*store.Record, *directory.Entry)) (rest []*store.Record) {
	filter := query.Filter
	query.Base, query.Scope = q.source.Query.Base, q.source.Query.Scope
	for some := range slices.Chunk(records, termsPerSearch) {
		names, found := make([]directory.Filter, len(some)), map[directory.Key]*directory.Entry{}
		for i, r := range some {
			names[i] = q.source.Profile.Naming(r.ParsedDN())
		}
		query.Filter = directory.And(directory.Or(names...), filter)
		_ = q.search(ctx, query, func(entry *directory.Entry) error {
			found[entry.DN.Key()] = entry
			return nil
		})
		for _, r := range some {
			if entry := found[r.Key()]; entry != nil {
				visit(r, entry)
			} else {
				rest = append(rest, r)
			}
		}
	}
	return rest
}
