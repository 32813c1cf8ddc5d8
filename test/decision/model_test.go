package decision

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

var (
	firstSeed = flag.Uint64("decision.seed", 1, "the first seed of the model")
	seedCount = flag.Uint64("decision.seeds", 2, "how many seeds to run")
	stepCount = flag.Int("decision.steps", 0, "how many steps each seed takes, if not one deck")
)

// A person is what the model knows of one entry. A namesake is another person.
type person struct {
	login, title, place string
	dismissed, deleted  bool
}

// A model is a site, with what its directory holds and what ldapd was last seen to answer.
type model struct {
	*site
	random  *rand.Rand
	standby *directory // is not running
	log     []string

	everyone                     []*person // the deleted too
	included, excluded, inOffice *person
	narrow                       bool // whether vpn's rule leaves out the auditors

	// Past the brake's count, single dismissals or deletions would be a mass change themselves.
	dismissals, deletions int

	last    view
	touched map[*person]bool // since the last view

	// fleet is nil for a single copy. ended has what any copy was seen to take away since the last view, and events
	// counts the history until then.
	fleet  *fleet
	ended  map[membership]bool
	events int
}

const brakeCount = 3

func TestRandomDays(t *testing.T) {
	t.Parallel()
	runModel(t, *seedCount, func(*model) {}, func(m *model) []step { return m.shuffled(steps) })
}

type step = func(*model)

func (m *model) shuffled(steps []step) (deck []step) {
	for _, i := range m.random.Perm(len(steps)) {
		deck = append(deck, steps[i])
	}
	return deck
}

func runModel(t *testing.T, seeds uint64, prepare step, shuffle func(*model) []step) {
	for seed := *firstSeed; seed < *firstSeed+seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{site: newSite(t), random: rand.New(rand.NewPCG(seed, 0)), touched: map[*person]bool{}, ended: map[membership]bool{}}
			t.Cleanup(func() {
				if t.Failed() {
					t.Logf("-decision.seed=%d -decision.seeds=1 -decision.steps=%d\n%s", seed, *stepCount, strings.Join(m.log, "\n"))
				}
			})
			m.groups = fmt.Sprintf("readers = [%q]", m.service.DN) // others are not shown the deleted who are held, after a start
			prepare(m)
			m.begin()
			// Steps are dealt from a shuffled deck, so that even a short run has every kind.
			deck := shuffle(m)
			for range cmp.Or(*stepCount, len(deck)) {
				if len(deck) == 0 {
					deck = shuffle(m)
				}
				deck[0](m)
				deck = deck[1:]
				m.judge()
			}
		})
	}
}

// begin leaves ldapd with a hold, so that no seed does without.
func (m *model) begin() {
	// Nothing changes these, so no rule is ever left with a value that nobody has.
	m.set("title", "Auditor", "carol")
	m.set("l", "Oslo", "alice")
	m.set("employeeType", "gone", "beacon")
	m.everyone = []*person{{login: "alice", title: "Admin", place: "Oslo"}, {login: "carol", title: "Auditor"}, {login: "bob", title: "Clerk"}, {login: "beacon", title: "Clerk", dismissed: true}}
	for i, login := range numbered("p", 24) {
		m.add(login, []string{"Admin", "Auditor", "Admin", "Clerk"}[i%4], []string{"Oslo", "Oslo", "Rome"}[i%3])
	}
	m.included, m.excluded, m.inOffice = m.named("p04"), m.named("p01"), m.named("p08")
	m.store("audit", "carol", "bob")
	lab.Add(m.t, m.admin, vpn, attributes{"objectClass": {"groupOfNames"}, "member": {m.person("bob"), lab.App.DN}})
	lab.Add(m.t, m.admin, storedDN("office"), attributes{"objectClass": {"groupOfNames"}, "member": {m.person("p08"), vpn}})

	m.standby = m.replica()
	m.standby.slapd.Kill()
	m.urls, m.brake = append(m.urls, m.standby.endpoint.URL()), fmt.Sprintf("count = %d\nwindow = \"24h\"", brakeCount)
	if m.fleet == nil {
		m.serve(m.tables()...)
	} else {
		for _, ahead := range clocks {
			m.fleet.add(ahead, m.tables()...)
		}
	}
	m.last = m.look()
	m.judge()

	m.retitle("", m.some(8, func(p *person) bool { return p.title == "Admin" })...)
	m.judge()
	require.NotEmpty(m.t, m.last.held)
}

func (m *model) tables() []string {
	titles := `title in ("Admin", "Auditor")`
	if m.narrow {
		titles = isAdmin
	}
	return []string{
		virtual("admins", isAdmin+isEmployed, `include = ["p04"]`, `exclude = ["p01"]`),
		adopted("vpn", titles+isEmployed, `include = ["p04"]`),
		adopted("audit", `title in ("Auditor")`+isEmployed),
		virtual("prod", `group in ("admins") and l in ("Oslo")`),
		virtual("guests", `group not in ("vpn")`+isEmployed),
		virtual("wiki", `group in ("office")`),
		virtual("job-{value}", `employeeType not in ("gone")`, `for_each = "title"`),
	}
}

var (
	modelGroups   = []string{"admins", "vpn", "audit", "prod", "guests", "wiki", "job-Admin", "job-Auditor", "job-Clerk"}
	adoptedGroups = []string{"vpn", "audit"}
)

func dnOf(group string) string {
	if slices.Contains(adoptedGroups, group) {
		return storedDN(group)
	}
	return virtualDN(group)
}

// selects is what the tables say of someone, given who is in the groups that a rule names.
func (m *model) selects(group string, p *person, in func(string, *person) bool) bool {
	if p.deleted {
		return false
	}
	worksAs := func(title string) bool { return p.title == title && !p.dismissed }
	switch group {
	case "admins":
		return (worksAs("Admin") || p == m.included) && p != m.excluded && p.login != "p01"
	case "vpn":
		return worksAs("Admin") || worksAs("Auditor") && !m.narrow || p == m.included
	case "audit":
		return worksAs("Auditor")
	case "prod":
		return in("admins", p) && p.place == "Oslo"
	case "guests":
		return !in("vpn", p) && !p.dismissed
	case "wiki":
		return in("vpn", p) || p == m.inOffice
	default:
		return worksAs(strings.TrimPrefix(group, "job-"))
	}
}

// ruled is what the tables would say with no brake.
func (m *model) ruled(group string, p *person) bool { return m.selects(group, p, m.ruled) }

// named returns the last holder of a login, or nil.
func (m *model) named(login string) *person {
	for _, p := range slices.Backward(m.everyone) {
		if p.login == login {
			return p
		}
	}
	return nil
}

// some draws up to count people who fit, from those who may change.
func (m *model) some(count int, fits func(*person) bool) []*person {
	const unchanging = 4
	found := slices.DeleteFunc(slices.Clone(m.everyone[unchanging:]), func(p *person) bool { return p.deleted || !fits(p) })
	m.random.Shuffle(len(found), func(i, j int) { found[i], found[j] = found[j], found[i] })
	return found[:min(count, len(found))]
}

func (m *model) oneOf(words ...string) string { return words[m.random.IntN(len(words))] }

// note records a step, and whose groups it may change.
func (m *model) note(step string, people ...*person) {
	for _, p := range people {
		m.touched[p] = true
		step += " " + p.login
	}
	m.log = append(m.log, step)
}
