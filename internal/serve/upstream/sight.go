package upstream

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/sight"
)

const (
	// What reading one entry costs, and naming it among others, as a number of names in a listing.
	listedPerRead, listedPerNamed = 20, 3
	namesPerFilter                = 16
	listingPage                   = 1000
	valuesPerFilter               = 64
)

// Examiner puts a sight's open questions to the upstream.
type Examiner struct {
	Conn  *Conn
	State *groups.State
	Sight *sight.Sight
	// Emptied has the service account read an entry again, and reports whether the attribute has no values.
	Emptied func(ctx context.Context, dn directory.DN, attribute string) (bool, error)
}

// Settle runs a function until it has had all its answers. During an outage the last ones stand, if there are any.
func (x Examiner) Settle(ctx context.Context, compute func()) error {
	for !x.Sight.Settled(compute) {
		if err := x.answer(ctx, x.Sight.Open()); err != nil {
			if x.Sight.AcceptOld(); !IsOutage(err) || !x.Sight.Settled(compute) {
				return err
			}
			return nil
		}
	}
	return nil
}

// answer spares what reads it can: one test of many entries takes a listing, and many values of one a single filter.
func (x Examiner) answer(ctx context.Context, open []sight.Question) error {
	byTest, byList := map[sight.Test]int{}, map[sight.Question][]sight.Question{}
	for _, q := range open {
		if _, isSubject := x.State.MemberID(q.DN.Key()); isSubject && q.Kind <= sight.Lacks {
			byTest[q.Test]++
		} else if list := q; q.Kind == sight.Lacks && q.Value != "" {
			list.Value = ""
			byList[list] = append(byList[list], q)
		}
	}
	price := max(int(x.State.Everyone().GetCardinality())/listedPerRead, MaxPipelined)
	for test, n := range byTest {
		if n >= namesPerFilter && x.mayName(test) {
			n = n * listedPerNamed / listedPerRead
		}
		if x.Sight.WorthListing(test, n, price) {
			if err := x.Sight.InTurn(ctx, func() error { return x.list(ctx, test, open) }); err != nil {
				return err
			}
		}
	}
	if err := x.askByName(ctx, slices.Concat(open, x.Sight.Due(2*namesPerFilter-1))); err != nil {
		return err
	}
	for _, some := range byList {
		if err := x.askTogether(ctx, some, true); err != nil {
			return err
		}
		if err := x.askTogether(ctx, x.unanswered(some), false); err != nil {
			return err
		}
	}
	return x.askEach(ctx, x.unanswered(open))
}

func (x Examiner) unanswered(questions []sight.Question) (left []sight.Question) {
	for _, q := range questions {
		if !x.Sight.IsFresh(q) {
			left = append(left, q)
		}
	}
	return left
}

// list puts one test to all subjects. Only a complete listing shows that those who are missing fail it.
func (x Examiner) list(ctx context.Context, test sight.Test, open []sight.Question) error {
	cfg, schema := x.State.Config(), x.State.Profile().Schema
	for _, subjects := range []*config.Subjects{&cfg.Users, cfg.Devices} {
		within := slices.DeleteFunc(x.unanswered(open), func(q sight.Question) bool {
			_, isSubject := x.State.MemberID(q.DN.Key())
			return subjects == nil || q.Test != test || !isSubject || !schema.Within(q.DN.Key(), subjects.Base.Key())
		})
		if len(within) == 0 {
			continue
		}
		found, moved := 0, []sight.Question(nil)
		request := x.request(sight.Question{DN: subjects.Base, Test: test})
		request.Scope = directory.ScopeSubtree
		result, err := x.Conn.List(ctx, &Pager{Yields: true}, *request, listingPage, wire.EntryFunc(func(e wire.Entry) error {
			dn, _ := directory.ParseDN(string(e.DN))
			if _, isSubject := x.State.MemberID(dn.Key()); isSubject {
				q := sight.Question{DN: dn, Test: test}
				found++
				x.Sight.Learn(q, x.passes(q, e))
			} else if test == x.loginTest() {
				moved = append(moved, x.aboutLoginOf(e)...)
			}
			return nil
		}))
		if err == nil {
			err = x.askEach(ctx, x.unanswered(moved))
		}
		if err != nil {
			return err
		}
		// Some servers answer a search that is not allowed with an empty success. AD may hide from a listing alone.
		if result.Code == wire.Success && found > 0 && !x.State.Profile().HiddenIsAbsent {
			if err := x.denyMissing(ctx, x.unanswered(within)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (x Examiner) loginTest() sight.Test {
	return sight.Test{Kind: sight.ReadsAll, Attribute: x.State.Result().Plan.Login}
}

// aboutLoginOf returns the questions about the subjects who have an entry's login.
func (x Examiner) aboutLoginOf(e wire.Entry) (questions []sight.Question) {
	logins, _ := e.Ranged(x.loginTest().Attribute)
	for _, login := range logins {
		for _, id := range x.State.MemberIDsByLogin(login) {
			questions = append(questions, sight.Question{DN: x.State.MemberName(id), Test: x.loginTest()})
		}
	}
	return questions
}

// findMoved corrects the answers about logins for users who have just left their DNs. The identifier shows that an
// entry is the same one, and the login lets the upstream use an index.
func (x Examiner) findMoved(ctx context.Context, asked []sight.Question, answers []bool) error {
	var places []int
	var requests []*wire.Search
	for i, q := range asked {
		if id, isSubject := x.State.MemberID(q.DN.Key()); isSubject && !answers[i] && q.Test == x.loginTest() {
			r := x.request(sight.Question{DN: x.State.Config().Users.Base, Test: q.Test})
			r.Scope, r.Filter = directory.ScopeSubtree, directory.And(directory.Equal(q.Attribute, x.State.MemberLogin(id)),
				directory.Equal(x.State.Profile().IDAttribute(), x.State.Result().Subject(id).UUID()))
			places, requests = append(places, i), append(requests, r)
		}
	}
	found, err := x.read(ctx, requests, func(i int, e wire.Entry) bool { return x.passes(asked[places[i]], e) })
	for i, place := range places {
		answers[place] = found[i]
	}
	return err
}

// denyMissing first reads a sample, since slapd's paging over several databases can end early and call that success.
func (x Examiner) denyMissing(ctx context.Context, missing []sight.Question) error {
	var sample []sight.Question
	for i := 0; i < len(missing); i += 1 + len(missing)/MaxPipelined {
		sample = append(sample, missing[i])
	}
	if err := x.askEach(ctx, sample); err != nil || slices.ContainsFunc(sample, x.Sight.Allows) {
		return err
	}
	for _, q := range missing {
		x.Sight.Learn(q, false)
	}
	return nil
}

// mayName reports whether a test is passed by being found, among other entries as well as alone.
func (x Examiner) mayName(test sight.Test) bool {
	return test == sight.Test{} || (test.Kind == sight.Lacks && x.State.Profile().GuardsValues)
}

// askByName puts all such tests of many users into few searches. Whoever is found passes theirs. That the others are
// missing proves nothing: the client may not be allowed to ask by name.
func (x Examiner) askByName(ctx context.Context, open []sight.Question) error {
	if len(open) < namesPerFilter {
		return nil
	}
	base, profile := x.State.Config().Users.Base, x.State.Profile()
	about := map[directory.Key][]sight.Question{}
	var dns []directory.DN
	for _, q := range x.unanswered(open) {
		if key := q.DN.Key(); x.mayName(q.Test) && q.DN.Within(base) && len(about[key]) < valuesPerFilter {
			if about[key] = append(about[key], q); len(about[key]) == 1 {
				dns = append(dns, q.DN)
			}
		}
	}
	if len(dns) < namesPerFilter {
		return nil
	}
	var requests []*wire.Search
	for some := range slices.Chunk(dns, namesPerFilter) {
		each := make([]directory.Filter, len(some))
		for i, dn := range some {
			terms := []directory.Filter{profile.Naming(dn)}
			for _, q := range about[dn.Key()] {
				if q.Kind == sight.Lacks {
					terms = append(terms, x.request(q).Filter)
				}
			}
			each[i] = directory.And(terms...)
		}
		requests = append(requests, &wire.Search{Base: base.String(), Scope: directory.ScopeSubtree, Filter: directory.Or(each...), Attributes: NoAttributes})
	}
	learn := wire.EntryFunc(func(e wire.Entry) error {
		dn, _ := directory.ParseDN(string(e.DN))
		for _, q := range about[dn.Key()] {
			x.Sight.Learn(q, true)
		}
		return nil
	})
	_, err := x.Conn.SearchInto(ctx, requests, learn)
	return err
}

// askTogether tries whether many values of one list all have the same answer.
func (x Examiner) askTogether(ctx context.Context, open []sight.Question, answer bool) error {
	if len(open) <= MaxPipelined/4 {
		return nil
	}
	chunks, join := slices.Collect(slices.Chunk(open, valuesPerFilter)), directory.Or
	if answer {
		join = directory.And
	}
	requests := make([]*wire.Search, len(chunks))
	for i, chunk := range chunks {
		terms := make([]directory.Filter, len(chunk))
		for j, q := range chunk {
			terms[j] = x.request(q).Filter
		}
		requests[i] = &wire.Search{Base: chunk[0].DN.String(), Filter: join(terms...), Attributes: NoAttributes}
	}
	found, err := x.read(ctx, requests, func(int, wire.Entry) bool { return true })
	for i := 0; err == nil && i < len(chunks); i++ {
		for j := 0; found[i] == answer && j < len(chunks[i]); j++ {
			x.Sight.Learn(chunks[i][j], answer)
		}
	}
	return err
}

func (x Examiner) askEach(ctx context.Context, open []sight.Question) error {
	for some := range slices.Chunk(open, MaxPipelined) {
		requests := make([]*wire.Search, len(some))
		for i, q := range some {
			requests[i] = x.request(q)
		}
		answers, err := x.read(ctx, requests, func(i int, e wire.Entry) bool { return x.passes(some[i], e) })
		if err == nil {
			err = x.findMoved(ctx, some, answers)
		}
		for i := 0; err == nil && i < len(some); i++ {
			if q := some[i]; q.Kind == sight.Unhidden && !answers[i] {
				answers[i], err = x.Emptied(ctx, q.DN, q.Attribute)
			}
			if err == nil {
				x.Sight.Learn(some[i], answers[i])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// read runs searches of one entry each. A refusal is a no, but a server that cannot answer just now has not refused.
func (x Examiner) read(ctx context.Context, requests []*wire.Search, passes func(int, wire.Entry) bool) ([]bool, error) {
	answers, sinks := make([]bool, len(requests)), make([]wire.Sink, len(requests))
	for i := range requests {
		sinks[i] = wire.EntryFunc(func(e wire.Entry) error {
			answers[i] = passes(i, e)
			return nil
		})
	}
	results, err := x.Conn.SearchAll(ctx, requests, sinks)
	if i := slices.IndexFunc(results, wire.Result.IsFailure); i >= 0 {
		err = fmt.Errorf("%w: asking what the client may see: %v", backend.ErrUnavailable, results[i])
	}
	return answers, err
}

func (x Examiner) request(q sight.Question) *wire.Search {
	r := &wire.Search{Base: q.DN.String(), Filter: x.State.Profile().Sendable(directory.Constant(true)), Attributes: NoAttributes}
	if q.Kind != sight.Lacks && q.Attribute != "" {
		r.Attributes, r.TypesOnly = []string{q.Attribute}, q.Kind == sight.Reads || q.Kind == sight.Unhidden
		r.TypesOnly = r.TypesOnly || (q.Kind == sight.ReadsAll && !x.State.Profile().GuardsValues && q.Test != x.loginTest())
	}
	switch {
	case q.Kind == sight.Lacks && q.Value == "":
		r.Filter = directory.Not(directory.Present(q.Attribute))
	case q.Kind == sight.Lacks:
		r.Filter = directory.Not(directory.Equal(q.Attribute, q.Value))
	case q.Kind == sight.Withholds:
		r.Filter = directory.Equal(q.Attribute, q.Value)
	case !r.Filter.IsTrue(): // 389 returns an entry only for a term that the client may test
		r.Filter = directory.Or(r.Filter, directory.Present(x.State.Profile().LoginAttribute()), directory.Present("cn"))
	}
	if q.Kind == sight.Entitled {
		r.Controls = wire.Controls{{OID: wire.OIDEffectiveRights, Critical: true, Value: []byte("dn:" + x.Sight.Account)}}
	}
	return r
}

// passes judges the entry that a test's request has found.
func (x Examiner) passes(test sight.Question, e wire.Entry) bool {
	switch test.Kind {
	case sight.ReadsAll:
		if id, found := x.State.Result().ID(test.DN.Key()); found && x.State.Profile().GuardsValues {
			unsent := len(x.State.Result().Target(id).Values(test.Attribute))
			for a := range e.All() {
				unsent -= len(a.Values())
			}
			return unsent <= 0 && len(e.Attributes) > 0
		}
	case sight.Lacks:
		return true
	case sight.Withholds:
		is := x.State.Profile().Schema.Assertion(directory.Equal(test.Attribute, test.Value))
		values, _ := e.Ranged(test.Attribute)
		return is == nil || !slices.ContainsFunc(values, is.Test)
	case sight.Entitled:
		values, _ := e.Ranged("attributeLevelRights") // such as "member:rsc"
		return slices.ContainsFunc(strings.Split(strings.Join(values, ","), ","), func(item string) bool {
			name, rights, _ := strings.Cut(strings.TrimSpace(item), ":")
			return strings.EqualFold(name, test.Attribute) && strings.Contains(rights, "r")
		})
	}
	return test.Attribute == "" || len(e.Attributes) > 0
}
