package inspect

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/rules"
)

// Entrance says why an application admits a subject, or does not.
type Entrance struct {
	Application string `json:"application"`
	Admitted    bool   `json:"admitted"`
	// Reason is a short clause that names what decided.
	Reason string `json:"reason"`
	// Groups are those of admit, in its order.
	Groups []Way `json:"groups"`
}

// Way is one group by which an application may admit a subject.
type Way struct {
	// Name is as admit has it. DN is empty if that leads to no one group.
	Name string `json:"name"`
	DN   string `json:"dn,omitempty"`
	// Dynamic is nil unless the group is virtual or adopted.
	Dynamic *groups.Group `json:"-"`
	Admits  bool          `json:"admits"`
	Reason  string        `json:"reason"`
}

// Entrances judges a subject at every application, in the order of the configuration.
func Entrances(s *groups.State, id uint32) []Entrance {
	all := make([]Entrance, len(s.Config().Applications))
	for i := range all {
		all[i] = ExplainAdmission(s.Admission(&s.Config().Applications[i]), id)
	}
	return all
}

// ExplainAdmission judges a subject at one application.
func ExplainAdmission(a *groups.Admission, id uint32) Entrance {
	e := Entrance{Application: a.Name, Groups: []Way{}}
	var in, out []string
	for _, g := range a.Groups {
		truth := g.Through(id)
		way := Way{g.Name, g.DN.String(), g.Dynamic, truth == rules.True, whyThrough(a.State, g, id, truth)}
		if e.Groups = append(e.Groups, way); way.Admits {
			in = append(in, g.Name)
		} else {
			out = append(out, fmt.Sprintf("%s (%s)", g.Name, way.Reason))
		}
	}
	switch {
	case a.IsAccount(a.State.MemberKey(id)):
		e.Admitted, e.Reason = true, "one of its own accounts"
	case in != nil:
		e.Admitted, e.Reason = true, "in "+strings.Join(in, " and ")
	case out != nil:
		e.Reason = "not in " + strings.Join(out, " or ")
	default:
		e.Reason = "it admits no group"
	}
	return e
}

func whyThrough(s *groups.State, g groups.Admitter, id uint32, truth rules.Truth) string {
	if g.Dynamic == nil && g.Stored != nil && g.Stored.Held() && g.Stored.Withheld.Contains(id) {
		return reason(s.Result(), g.Stored, id)
	}
	if g.Err != nil {
		return "it admits nobody: " + g.Err.Error()
	}
	if g.Dynamic != nil {
		if e := Explain(s, g.Dynamic, id); e.Member == (truth == rules.True) {
			return e.Reason
		}
	}
	switch {
	case truth == rules.True:
		return "stored in the group, or in one inside it"
	case s.Result().Inactive().Contains(id):
		return "they are inactive: users.active does not hold"
	case truth == rules.Unknown:
		return "it cannot be decided, because a stored value cannot be read"
	}
	return "not stored in the group"
}

// AdmissionChange is how the people of one application differ between two states.
type AdmissionChange struct {
	Name           string
	Added, Removed bool
	// Gains and Losses are DNs, of its accounts too.
	Gains, Losses []string
}

// AdmissionConsequences is Consequences for the applications.
func AdmissionConsequences(before, after *groups.State) (changes []AdmissionChange) {
	var names []string
	for _, a := range slices.Concat(after.Config().Applications, before.Config().Applications) {
		if !slices.Contains(names, a.Name) {
			names = append(names, a.Name)
		}
	}
	if names == nil {
		return nil
	}
	wasDue, isDue := before.Released(), after.Released()
	for _, name := range names {
		was, wouldBe, is, willBe := admitted(before, name), admitted(wasDue, name), admitted(after, name), admitted(isDue, name)
		c := AdmissionChange{
			Name: name, Added: before.Config().Application(name) == nil, Removed: after.Config().Application(name) == nil,
			Gains:  withoutCommon(only(willBe, was), only(wouldBe, was), only(willBe, is)),
			Losses: withoutCommon(only(was, willBe), only(was, wouldBe), only(is, willBe)),
		}
		if c.Added || c.Removed || len(c.Gains)+len(c.Losses) > 0 {
			changes = append(changes, c)
		}
	}
	return changes
}

// admitted returns the sorted DNs of all who may bind at an application, if the state has it.
func admitted(s *groups.State, name string) []string {
	application := s.Config().Application(name)
	if application == nil {
		return nil
	}
	ids, others := roaring.New(), []string(nil)
	for _, dn := range application.Accounts {
		if id, isSubject := s.MemberID(s.Respell(dn).Key()); isSubject {
			ids.Add(id)
		} else {
			others = append(others, dn.String())
		}
	}
	ids.Or(s.Admission(application).Members())
	return slices.Compact(slices.Sorted(slices.Values(append(s.SortedDNs(ids), others...))))
}

// applicationProblems finds the names in admit that are outdated, or lead to no one group. A broken group is a problem of its own table.
func applicationProblems(s *groups.State) (problems []Problem) {
	for i := range s.Config().Applications {
		a := s.Admission(&s.Config().Applications[i])
		for _, g := range a.Groups {
			if g.Followed {
				err := fmt.Errorf("%q was renamed or moved, and is followed to %q: write its new name", g.Name, g.DN)
				problems = append(problems, Problem{Setting: "application.admit", Err: err, Fault: a.Fault("admit", err), Warning: true})
			}
			if g.Err == nil || g.Dynamic != nil {
				continue
			}
			hint := "write its DN"
			if !g.DN.IsRoot() {
				hint = "mend the groups inside it, or the service account's rights"
			}
			missing := errors.Is(g.Err, groups.ErrNoSuchGroup)
			if missing {
				hint = "check the spelling, and that the service account may read the group"
			}
			err := config.WithHint(fmt.Errorf("%q admits nobody: %w", g.Name, g.Err), hint)
			// A generated group is there only while someone has its value.
			warning := missing && s.Result().Plan.MayGenerate(g.Name)
			problems = append(problems, Problem{Setting: "application.admit", Err: err, Fault: a.Fault("admit", err), Warning: warning})
		}
	}
	return problems
}
