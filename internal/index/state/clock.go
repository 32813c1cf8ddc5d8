package state

import "time"

// The machine's clock may be wrong for a while, and the history must come through that.
const (
	// A clock that is more than clockSlack behind the record has been set right after running ahead, unless it is so far
	// before the record's beginning that it has lost the date.
	clockSlack, lostDate = time.Minute, 31 * 24 * time.Hour
	// agingSpeed is how much faster than real time the record may age, to catch up after a stop. A clock that jumps
	// ahead thus prunes next to nothing.
	agingSpeed = 4
)

// stamp gives each entry a time of its own, in order.
func (s *store) stamp(at time.Time) time.Time {
	if at = fromMicro(at.UnixMicro()); !at.After(s.last) {
		at = s.last.Add(time.Microsecond)
	}
	s.last = at
	return at
}

// isAhead reports whether the record has times that are yet to come.
func (s *store) isAhead(now time.Time) bool {
	return s.last.Sub(now.Round(0)) > clockSlack && s.begins.Sub(now.Round(0)) < lostDate
}

// redate moves all that is dated after a moment to just before it, in the same order.
func (s *store) redate(now time.Time) error {
	at := now.UnixMicro()
	err := s.write(func(w *writing) {
		w.do(`UPDATE events SET at = ?1 - back FROM
			(SELECT at AS was, row_number() OVER (ORDER BY at DESC) AS back FROM (SELECT DISTINCT at FROM events WHERE at > ?1)) WHERE at = was`, at)
		w.do("UPDATE groups SET begins = min(?1, coalesce((SELECT min(at) - 1 FROM events WHERE group_id = id), ?1)) WHERE begins > ?1", at)
		w.do("UPDATE meta SET written = ?1, begins = min(begins, coalesce((SELECT min(begins) FROM groups), ?1), ?1)", at)
		w.do("UPDATE causes SET used = ?1 WHERE used > ?1", at)
		w.do("UPDATE former_names SET until = ?1 WHERE until > ?1", at)
	})
	if err == nil {
		s.last = fromMicro(at)
	}
	return err
}

// age returns the time by which the history is pruned, given how long ldapd has run since it last was.
func (s *store) age(now time.Time, ran time.Duration) time.Time {
	if reached := s.aged.Add(agingSpeed * ran); s.aged.IsZero() || now.Round(0).Before(reached) {
		s.aged = now.Round(0)
	} else {
		s.aged = reached
	}
	return s.aged
}
