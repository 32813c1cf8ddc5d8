package rules_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/rules"
)

type generatedUser struct{ department, title, place []string }

func (*generatedUser) DN() string         { return "" }
func (*generatedUser) Key() directory.Key { return "" }

func (u *generatedUser) Values(attribute string) []string {
	switch attribute {
	case "title":
		return u.title
	case "l":
		return u.place
	}
	return u.department
}

// generate makes users, and rules that each want one title and department outside one place.
func generate(b testing.TB, userCount, groupCount int) ([]generatedUser, []*rules.Program, []*rules.Bound) {
	b.Helper()
	users := make([]generatedUser, userCount)
	for i := range users {
		users[i] = generatedUser{[]string{fmt.Sprint("Dept", i%200)}, []string{fmt.Sprint("Title", i%17)}, []string{fmt.Sprint("Place", i/17%17)}}
	}
	compiler := rules.NewCompiler(rules.Settings{}, directory.OpenLDAP.StandardProfile())
	programs, groups := make([]*rules.Program, groupCount), make([]*rules.Bound, groupCount)
	for i := range groups {
		rule, err := rules.Parse("cybozu", fmt.Sprintf(`title = "title%d" and l not in ("place%d") and department = "dept%d"`, i%17, i/17%17, i/289))
		if err != nil {
			b.Fatal(err)
		}
		if programs[i], err = compiler.Compile(rule); err == nil {
			groups[i], err = programs[i].Bind(nil, rules.Value{})
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	return users, programs, groups
}

func BenchmarkCompile15000Groups(b *testing.B) {
	for b.Loop() {
		generate(b, 0, 15_000)
	}
}

func BenchmarkSelect15000GroupsOf100000Users(b *testing.B) {
	users, _, groups := generate(b, 100_000, 15_000)
	ids := roaring.New()
	ids.AddRange(0, uint64(len(users)))
	for b.Loop() {
		selector := rules.NewSelector(nil, ids, func(id uint32) rules.Entry { return &users[id] }, time.Time{})
		for _, group := range groups {
			selector.Select(group)
		}
	}
}

func BenchmarkEvaluate15000GroupsForOneUser(b *testing.B) {
	users, programs, groups := generate(b, 1, 15_000)
	sieve := rules.NewSieve(programs)
	for b.Loop() {
		for i := range roaring.Values(sieve.Pass(&users[0])) {
			groups[i].Evaluate(nil, &users[0], time.Time{})
		}
	}
}

func TestSieveGoesByTheRarestTerm(t *testing.T) {
	const perDepartment, departments = 289, 20 // so a title is shared by more rules than a department
	users, programs, _ := generate(t, 4, perDepartment*departments)
	programs[3*perDepartment] = nil
	want := roaring.New()
	want.AddRange(3*perDepartment+1, 4*perDepartment)
	if got := rules.NewSieve(programs).Pass(&users[3]); !got.Equals(want) {
		t.Errorf("%d programs pass, want the %d of the user's department", got.GetCardinality(), want.GetCardinality())
	}
}
