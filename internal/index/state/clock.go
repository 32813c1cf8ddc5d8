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

// timeline has when a record begins, the time of its last entry, and that by which it was last pruned.
type timeline struct{ begins, last, aged time.Time }

// stamp gives each entry a time of its own, in order.
func (s *timeline) stamp(at time.Time) time.Time {
	if at = fromMicro(at.UnixMicro()); !at.After(s.last) {
		at = s.last.Add(time.Microsecond)
	}
	s.last = at
	return at
}

// isAhead reports whether the record has times that are yet to come.
func (s *timeline) isAhead(now time.Time) bool {
	return s.last.Sub(now.Round(0)) > clockSlack && s.begins.Sub(now.Round(0)) < lostDate
}

func (s *store) redate(now time.Time) error {
	last := s.last
	s.last = fromMicro(now.UnixMicro())
	err := s.write(func(w *writing) { w.redate(now) })
	if err != nil {
		s.last = last
	}
	return err
}

// redate moves all that is dated after a moment to just before it, in the same order.
func (w *writing) redate(now time.Time) {
	for _, statement := range []string{
		`UPDATE events SET at = ?1 - back FROM
			(SELECT at AS was, row_number() OVER (ORDER BY at DESC) AS back FROM (SELECT DISTINCT at FROM events WHERE at > ?1) AS ahead) AS moves WHERE at = was`,
		"UPDATE groups SET begins = coalesce((SELECT min(at) - 1 FROM events WHERE group_id = id AND at <= ?1), ?1) WHERE begins > ?1",
		"UPDATE meta SET written = ?1, begins = (SELECT min(begins) FROM (SELECT begins FROM meta UNION SELECT begins FROM groups UNION SELECT ?1) AS times)",
		"UPDATE causes SET used = ?1 WHERE used > ?1",
		"UPDATE former_names SET until = ?1 WHERE until > ?1",
	} {
		w.do(statement, now.UnixMicro())
	}
}

// age returns the time by which the history is pruned, given how long ldapd has run since it last was.
func (s *timeline) age(now time.Time, ran time.Duration) time.Time {
	if reached := s.aged.Add(agingSpeed * ran); s.aged.IsZero() || now.Round(0).Before(reached) {
		s.aged = now.Round(0)
	} else {
		s.aged = reached
	}
	return s.aged
}
