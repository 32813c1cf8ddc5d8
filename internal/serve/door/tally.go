package door

import (
	"maps"
	"sync"
)

// Figures are one application's, for the metrics.
type Figures struct {
	Application string
	// Admitted counts the subjects who may bind.
	Admitted int
	Binds    map[Outcome]uint64
	// Ended counts the connections that ended because their user had lost admission.
	Ended uint64
}

// Tally counts what happens at all doors. The zero value is ready for concurrent use.
type Tally struct {
	mu     sync.Mutex
	byName map[string]*Figures
}

func (t *Tally) with(application string, use func(*Figures)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byName == nil {
		t.byName = map[string]*Figures{}
	}
	if t.byName[application] == nil {
		t.byName[application] = &Figures{Application: application, Binds: map[Outcome]uint64{}}
	}
	use(t.byName[application])
}

// Bind counts a bind.
func (t *Tally) Bind(application string, outcome Outcome) {
	t.with(application, func(f *Figures) { f.Binds[outcome]++ })
}

// End counts a connection that a door has ended.
func (t *Tally) End(application string) { t.with(application, func(f *Figures) { f.Ended++ }) }

// Figures returns a door's figures so far.
func (t *Tally) Figures(d *Door) (figures Figures) {
	t.with(d.Name, func(f *Figures) {
		figures = *f
		figures.Binds = maps.Clone(f.Binds)
	})
	figures.Admitted = int(d.Insiders().GetCardinality())
	return figures
}
