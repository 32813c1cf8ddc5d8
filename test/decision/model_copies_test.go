package decision

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// With several copies, each step of the model goes to a random one, and half of each deck is these.
var stepsOfCopies = []func(*model){
	(*model).killTheKeeper, (*model).importWhileACopyIsStopped, (*model).replaceACopy,
	(*model).cutACopyOff, (*model).crashTheDatabase,
}

// clocks says how far those of the copies are ahead.
var clocks = []time.Duration{0, 7 * time.Minute, -3 * time.Hour}

func TestRandomDaysOfThreeCopies(t *testing.T) {
	t.Parallel()
	runModel(t, (*seedCount+1)/2, func(m *model) { m.fleet = fleetOn(m.site) }, func(m *model) []step {
		return m.shuffled(slices.Concat(stepsOfCopies, m.shuffled(steps)[:len(stepsOfCopies)]))
	})
}

func (m *model) anyCopy() *node { return m.fleet.copies[m.random.IntN(len(m.fleet.copies))] }

func (m *model) nameOf(n *node) string { return fmt.Sprint("copy ", slices.Index(m.fleet.copies, n)) }

// reloadAll rolls a configuration out.
func (m *model) reloadAll() {
	if m.fleet == nil {
		m.reload(m.tables()...)
		return
	}
	for _, i := range m.random.Perm(len(m.fleet.copies)) {
		n := m.fleet.copies[i]
		n.Reload(m.t, m.fleet.use(n).config(m.tables()...))
	}
}

// agree returns once all copies serve the same, and turns to one of them.
func (m *model) agree() {
	m.lookAtEach()
	m.fleet.settleAll()
	lab.Eventually(m.t, "the copies to agree", func() error {
		views := m.lookAtEach()
		for i, served := range views {
			for _, at := range slices.Concat(slices.Collect(maps.Keys(served)), slices.Collect(maps.Keys(views[0]))) {
				if served[at] != views[0][at] {
					return fmt.Errorf("%s: %t on copy 0, and %t on copy %d", at, views[0][at], served[at], i)
				}
			}
		}
		return nil
	})
	m.fleet.settleAll()
	m.fleet.use(m.anyCopy())
}

// lookAtEach judges what each copy serves by itself, whether or not they agree yet, and notes the access that has ended on any.
func (m *model) lookAtEach() (views []map[membership]bool) {
	m.fleet.flashAll()
	for _, n := range m.fleet.running() {
		m.fleet.use(n)
		served := m.served()
		for at := range served {
			require.True(m.t, m.last.served[at] || m.ruled(at.group, at.person), "%s on %s: gained, though the rules do not give it", at, m.nameOf(n))
		}
		for at := range m.last.served {
			if !served[at] {
				require.True(m.t, m.touched[at.person], "%s on %s: lost by a step that was about others", at, m.nameOf(n))
				m.ended[at] = true
			}
		}
		views = append(views, served)
	}
	return views
}

// requireOneHistory compares its new events with what was seen to change.
func (m *model) requireOneHistory(now view) {
	var seen, recorded []string
	for _, group := range modelGroups {
		for _, p := range m.everyone {
			at := membership{group, p}
			require.False(m.t, m.ended[at] && now.served[at] && !m.ruled(group, p), "%s had ended on one copy, and is back", at)
			if now.served[at] != m.last.served[at] {
				seen = append(seen, fmt.Sprint(at, map[bool]string{true: " joined", false: " left"}[now.served[at]]))
			}
		}
	}
	events := m.report("history").Events
	for _, e := range events[m.events:] {
		if slices.Contains(modelGroups, e.Group) {
			recorded = append(recorded, e.Login+" in "+e.Group+" "+e.Change)
		}
	}
	require.ElementsMatch(m.t, seen, recorded, "the history has each change once")
	m.events = len(events)
	clear(m.ended)
}

func (m *model) killTheKeeper() {
	n := m.fleet.keeper()
	m.note("kill the keeper, " + m.nameOf(n))
	n.Kill()
	m.badImport()
	m.lookAtEach()
	n.Start()
}

// importWhileACopyIsStopped has it miss a release too.
func (m *model) importWhileACopyIsStopped() {
	n := m.anyCopy()
	m.note("stop " + m.nameOf(n))
	n.Stop()
	m.badImport()
	m.fleet.settleAll()
	for _, p := range m.everyone {
		m.touched[p] = true
	}
	m.note("release --all, and start it")
	m.run("release", "--all")
	n.Start()
}

func (m *model) replaceACopy() {
	i := m.random.IntN(len(m.fleet.copies))
	m.note(fmt.Sprint("replace copy ", i, " with a new one"))
	m.fleet.copies[i].Kill()
	m.fleet.copies = slices.Delete(m.fleet.copies, i, i+1)
	m.fleet.add(clocks[m.random.IntN(len(clocks))], m.tables()...)
}

// whileApart makes changes that each copy must deal with by itself.
func (m *model) whileApart(n *node) {
	m.fleet.use(n)
	changes := []func(){m.badImport, m.importAcrossAKill, m.importAcrossAKill, m.hireMany, m.purge, m.mend, m.dismiss, m.renameAndReuse}
	changes[m.random.IntN(len(changes))]()
	m.lookAtEach()
}

func (m *model) cutACopyOff() {
	n := m.anyCopy()
	m.note("cut " + m.nameOf(n) + " off from the database")
	if m.random.IntN(2) == 0 {
		n.relay.Down()
	} else {
		m.note("    with no word to either side")
		n.relay.Hang()
	}
	m.whileApart(n)
	m.note("connect it again")
	n.relay.Heal()
	m.awaitDatabase()
}

func (m *model) crashTheDatabase() {
	m.note("crash the database")
	m.fleet.db.Crash()
	m.whileApart(m.anyCopy())
	m.note("start the database")
	m.fleet.db.Start()
	m.awaitDatabase()
}

func (m *model) awaitDatabase() {
	await(m.t, "the copies to connect", []string{fmt.Sprint(len(m.fleet.copies))}, func() []string {
		return []string{m.fleet.db.SQL(m.t, "SELECT count(*) FROM copies JOIN pg_locks USING (pid) WHERE locktype = 'advisory' AND objid = 1")}
	})
}
