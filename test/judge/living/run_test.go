package living

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

var (
	firstSeed = flag.Int("judge.seed", 0, "the seed of the first site")
	sites     = flag.Int("judge.sites", 0, "how many sites to judge; by default as few as have every trait among them")
	steps     = flag.Int("judge.steps", 4, "rounds of changes and questions at each site")
	searches  = flag.Int("judge.searches", 8, "random searches by each client in each round")
	only      = flag.String("judge.only", "", "give every site these traits, separated by commas, and otherwise the plainest")
	grace     = flag.Duration("judge.grace", 5*time.Second, "how much later than promised an answer about one user may come right, for a busy machine")
)

const (
	ttl      = 200 * time.Millisecond
	interval = 100 * time.Millisecond
	// listGrace is how long a member list may lag: long on a busy machine, and far short of the full pass.
	listGrace = 20 * time.Second
)

// A run is the life of one site.
type run struct {
	*site
	dice
	t              *testing.T
	has            traits
	admin, service *probe.Conn // at the upstream
	ldapd          *lab.Ldapd
	rules          []rule
	deck           []func() probe.Operation // the changes still to make
	everyone       []string                 // each DN that a user has had
	history        []string
	failed         map[string]bool // the kinds of question that have been reported
}

// judge runs sites of one kind of server.
func judge(t *testing.T, usualSites int, aspects []aspect, start func(*testing.T, traits, dice) *site) {
	t.Parallel()
	if *sites > 0 {
		usualSites = *sites
	}
	for seed := *firstSeed; seed < *firstSeed+usualSites; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			has, d := deal(t, aspects, seed), dice{rand.New(rand.NewPCG(uint64(seed), 0))}
			s := start(t, has, d)
			r := &run{site: s, dice: d, has: has, t: t, failed: map[string]bool{}}
			r.admin, r.service = probe.Dial(t, s.upstream.Addr, s.admin), probe.Dial(t, s.upstream.Addr, s.service)
			defer func() {
				if t.Failed() {
					t.Logf("traits: %s\n%s\n%s", strings.Join(has, ","), s.setUp, strings.Join(r.history, "\n"))
				}
			}()
			r.live()
		})
	}
}

func (r *run) live() {
	r.populate()
	r.rules = r.drawRules()
	config := r.config()
	if r.has.have("quick-sweep") {
		config += "sweep_interval = '500ms'\n"
	}
	for _, rule := range r.rules {
		config += fmt.Sprintf("[[group]]\nname = %q\n%s\n", rule.name, rule.table)
		r.history = append(r.history, fmt.Sprintf("group %s: %s", rule.name, strings.ReplaceAll(rule.table, "\n", "; ")))
	}
	config += r.adoption()
	r.ldapd = lab.StartLdapd(r.t, config)
	r.examine(time.Now())
	for step := range *steps {
		r.history = append(r.history, fmt.Sprint("-- step ", step+1))
		for range 4 {
			r.change()
		}
		r.examine(time.Now().Add(ttl + 2*interval))
	}
}

// examine compares ldapd with the twin, from the moment at which ldapd has promised to be current.
func (r *run) examine(due time.Time) {
	r.remember()
	var groups []lab.Group
	for _, rule := range r.rules {
		groups = append(groups, lab.Group{Name: rule.name, Members: rule.members()})
	}
	stored := r.twin.store(groups, r.adopted())
	dial := func(who lab.Account) *probe.Judge {
		client := probe.DialBoth(r.t, r.ldapd.Addr, stored.Addr, who)
		client.Admin, client.AbsentIsFalse, client.Glued = r.site.admin, r.comparesBySearch, r.glued
		return client
	}
	time.Sleep(time.Until(due))

	admin := dial(r.site.admin)
	defer admin.Close()
	if r.has.have("quick-sweep") {
		r.await(admin, "a member list", r.memberLists(), listGrace)
	}
	// Whether a group is empty, and so has no member attribute, is a fact about its list.
	admin.AbsentIsFalse = true
	r.await(admin, "one user", r.aboutOneUser(), *grace)
	r.await(admin, "a member list", r.memberLists(), listGrace)

	for _, who := range append([]lab.Account{{DN: r.described("alice"), Password: password}}, r.clients...) {
		client := dial(who)
		r.ask(client, fmt.Sprintf("a search by %q", who.DN), r.searches(who))
		r.ask(client, fmt.Sprintf("a question on the adopted group by %q", who.DN), r.aboutAdopted())
		r.ask(client, fmt.Sprintf("a write by %q", who.DN), r.writes(who))
		client.Close()
		if r.mayMissPeople(who) {
			r.checkLists(who, groups)
		}
	}
	r.ask(admin, "a bind", r.binds())
}

// await ends the run unless the answers come to agree in time, since all later ones would rest on wrong members.
func (r *run) await(client *probe.Judge, kind string, questions []probe.Request, patience time.Duration) {
	deadline := time.Now().Add(patience)
	for _, question := range questions {
		for _, err := client.Try(question); err != nil; _, err = client.Try(question) {
			if time.Now().After(deadline) {
				r.t.Fatalf("%s, after %s: %v", kind, patience, err)
			}
			time.Sleep(interval)
		}
	}
}

// ask reports the first disagreement of a kind, and goes on.
func (r *run) ask(client *probe.Judge, kind string, questions []probe.Request) {
	for _, question := range questions {
		if _, err := client.Try(question); err != nil && !r.failed[kind] {
			r.failed[kind] = true
			r.history = append(r.history, "-- wrong here: "+kind)
			r.t.Errorf("%s: %v", kind, err)
		}
	}
}
