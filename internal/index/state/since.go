package state

import (
	"database/sql"
	"time"
)

// LastJoins returns when each person last joined a group, if the record has that.
func (v *View) LastJoins(g Group) (map[uint32]time.Time, error) {
	joins := map[uint32]time.Time{}
	return joins, v.each(func(rows *sql.Rows) error {
		var person uint32
		var at int64
		err := rows.Scan(&person, &at)
		joins[person] = fromMicro(at)
		return err
	}, "SELECT person, max(at) FROM events WHERE group_id = ? AND joined = 1 GROUP BY person", g.id)
}
