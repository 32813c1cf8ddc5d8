package indexer

import (
	"fmt"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/mover"
	"ldapd/internal/index/plan"
)

// openTracker reads the mover's file, once the previous Index has written it for the last time.
func (x *Index) openTracker() (err error) {
	if x.previous != nil && x.saveMovers {
		x.reportSaveError(x.previous.Close())
	}
	cfg := x.plan.Config.Mover
	if len(cfg.Properties) == 0 {
		return nil
	}
	if x.tracker, err = mover.Open(cfg.StateFile, cfg.Properties); err != nil {
		x.log.Error("the mover's state cannot be read; the file is left as it is", "error", err)
		return fmt.Errorf("nobody can be told to be a mover or not: %w", err)
	}
	if x.advice != nil {
		x.tracker.Learn(x.advice.Shared.Movers, x.advice.Shift)
	} else if x.memory != nil {
		x.tracker.Learn(x.memory.Movers, 0)
	}
	return nil
}

// Movers is for other copies to learn from, once the index has been filled.
func (x *Index) Movers() map[string]int64 {
	if x.tracker == nil {
		return nil
	}
	return x.tracker.Movers(x.plan.Now().Add(-x.plan.Config.Mover.Window))
}

// saveBaseline runs after the first load. It waits for the file, since without one a change
// made after a kill could not be noticed.
func (x *Index) saveBaseline() {
	if x.tracker != nil && x.saveMovers {
		x.reportSaveError(x.tracker.Save())
	}
}

// forgetFormerUsers runs after a full load, the only time that absence is certain: a move can
// reach Apply as a deletion and, later, an addition.
func (x *Index) forgetFormerUsers() {
	if x.tracker == nil {
		return
	}
	s := x.Store()
	x.tracker.Retain(func(identity string) bool {
		id, found := s.IDOfUUID(identity)
		return (found && s.Record(plan.Users, id) != nil) || s.Find(plan.Users, directory.Key(identity)) != nil
	})
}

func (x *Index) reportSaveError(err error) {
	if err != nil {
		x.log.Error("the mover's state cannot be saved", "error", err)
	}
}
