package ruletest

import (
	"slices"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/rules"
)

// Run is a rule that is bound to a Directory.
type Run struct {
	*rules.Bound
	Needs    rules.Needs
	Cautions []*rules.Error
	world    world
	sieve    *rules.Sieve
}

// Bind parses, compiles and binds a rule.
func (d *Directory) Bind(syntax, text string) (*Run, error) {
	rule, err := rules.Parse(syntax, text)
	if err != nil {
		return nil, err
	}
	program, err := rules.NewCompiler(d.Settings, d.Profile).Compile(rule)
	if err != nil {
		return nil, err
	}
	run := &Run{Needs: program.Needs(), Cautions: program.Cautions(), world: world{d, program.Needs()}, sieve: rules.NewSieve([]*rules.Program{program})}
	run.Bound, err = program.Bind(run.world, d.Value)
	return run, err
}

// MustBind is Bind for a rule that has no fault.
func (d *Directory) MustBind(t testing.TB, syntax, text string) *Run {
	t.Helper()
	run, err := d.Bind(syntax, text)
	if err != nil {
		t.Fatalf("%s\n%v", text, err)
	}
	return run
}

// Selection evaluates the rule through indexes, and fails unless Evaluate, Explain
// and a Sieve agree on every subject.
func (r *Run) Selection(t testing.TB) rules.Selection {
	t.Helper()
	w := r.world
	selection := rules.NewSelector(w, w.subjects(), w.subject, w.Now).Select(r.Bound)
	for id := range roaring.Values(w.subjects()) {
		verdict, explained := r.Evaluate(w, w.subject(id), w.Now), r.Bound.Explain(w, w.subject(id), w.Now)
		member, unknown := selection.Members.Contains(id), selection.Unknown.Contains(id)
		if member != (verdict.Truth == rules.True) || unknown != (verdict.Truth == rules.Unknown) || explained.Truth != verdict.Truth {
			t.Fatalf("%s: %s is evaluated as %v, explained as %v, and selected as member %t, unknown %t",
				explained.Term, w.entries[id].login(), verdict.Truth, explained.Truth, member, unknown)
		}
		if verdict.Truth != rules.False && r.sieve.Pass(w.subject(id)).IsEmpty() {
			t.Fatalf("%s: %s is evaluated as %v, but does not pass the sieve", explained.Term, w.entries[id].login(), verdict.Truth)
		}
	}
	return selection
}

// Explain explains the rule for the subject with this login.
func (r *Run) Explain(login string) rules.Explanation {
	return r.Bound.Explain(r.world, r.world.subject(r.world.idOf(login)), r.world.Now)
}

// Verdict evaluates the rule for the subject with this login.
func (r *Run) Verdict(login string) rules.Verdict {
	return r.Evaluate(r.world, r.world.subject(r.world.idOf(login)), r.world.Now)
}

func (d *Directory) idOf(login string) uint32 {
	return uint32(slices.IndexFunc(d.entries, func(e *entry) bool { return e.login() == login }))
}

// Logins returns the logins of users, or the cn of devices, sorted.
func (d *Directory) Logins(ids *roaring.Bitmap) []string {
	var logins []string
	for id := range roaring.Values(ids) {
		logins = append(logins, d.entries[id].login())
	}
	slices.Sort(logins)
	return logins
}

// Select returns the Logins of those whom a rule admits.
func (d *Directory) Select(t testing.TB, syntax, text string) []string {
	t.Helper()
	return d.Logins(d.MustBind(t, syntax, text).Selection(t).Members)
}

// SelectTogether returns what one Selector, with its shared indexes, says of each rule.
func (d *Directory) SelectTogether(runs []*Run) []rules.Selection {
	w := world{d, rules.Needs{Organizations: true, AllGroups: true, Mover: true, Relations: map[string][]string{}}}
	for _, run := range runs {
		w.needs.Attributes = append(w.needs.Attributes, run.Needs.Attributes...)
		w.needs.Referenced = append(w.needs.Referenced, run.Needs.Referenced...)
		w.needs.UnitAttributes = append(w.needs.UnitAttributes, run.Needs.UnitAttributes...)
		w.needs.Follows = append(w.needs.Follows, run.Needs.Follows...)
		for function, attributes := range run.Needs.Relations {
			w.needs.Relations[function] = append(w.needs.Relations[function], attributes...)
		}
	}
	selector := rules.NewSelector(w, w.subjects(), w.subject, d.Now)
	selections := make([]rules.Selection, len(runs))
	for i, run := range runs {
		selections[i] = selector.Select(run.Bound)
	}
	return selections
}

// Fault returns the first error of a rule that must have one.
func (d *Directory) Fault(t testing.TB, syntax, text string) *rules.Error {
	t.Helper()
	_, err := d.Bind(syntax, text)
	faults := rules.Errors(err)
	if len(faults) == 0 {
		t.Fatalf("%s\ngave %v, want a fault", text, err)
	}
	return faults[0]
}

// Define adds a dynamic group, which later rules can name.
func (d *Directory) Define(t testing.TB, name, syntax, text string) {
	t.Helper()
	group := dynamicGroup{Group: rules.Group{Name: name, DN: d.Settings.GroupBase.Child("cn", name), Dynamic: true}}
	var run *Run
	if run, group.Err = d.Bind(syntax, text); group.Err == nil {
		group.Selection, group.Incomplete = run.Selection(t), len(run.Warnings()) > 0
	}
	d.dynamic = append(d.dynamic, group)
}

// Read returns the values of a property for the user with this login, as for_each gets them.
func (d *Directory) Read(t testing.TB, property, login string, subtree bool) []rules.Value {
	t.Helper()
	reader, err := rules.NewCompiler(d.Settings, d.Profile).Reader(property, false)
	if err != nil {
		t.Fatal(err)
	}
	w := world{d, reader.Needs()}
	return reader.Values(w, w.subject(d.idOf(login)), subtree)
}

// LoginsOf returns the Logins of the entries with these DNs.
func (d *Directory) LoginsOf(dns []string) []string {
	ids := roaring.New()
	for _, dn := range dns {
		ids.AddInt(slices.Index(d.entries, d.byKey[directory.MustDN(dn).Key()]))
	}
	return d.Logins(ids)
}

// Select is Directory.Select on the example directory.
func Select(t testing.TB, syntax, text string) []string {
	t.Helper()
	return Example(t).Select(t, syntax, text)
}

// Fault is Directory.Fault on the example directory.
func Fault(t testing.TB, syntax, text string) *rules.Error {
	t.Helper()
	return Example(t).Fault(t, syntax, text)
}

// Units returns those of some units, given by their codes, that the rule selects.
func (r *Run) Units(codes ...string) (selected []string) {
	all := r.world
	all.needs.Organizations = true
	var units []rules.Entry
	for _, code := range codes {
		units = append(units, all.FindUnits(code)...)
	}
	for _, key := range r.SelectedUnits(r.world, units, time.Time{}) {
		selected = append(selected, key.FirstValue())
	}
	return selected
}
