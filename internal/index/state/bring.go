package state

import (
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// brought has what the first copy takes from its file. ?1 is how far the database's clock is ahead.
var brought = map[string]string{
	"meta":         "begins + ?1 AS begins, written + ?1 AS written, 0 AS hurried, checksum, max(aged, begins) + ?1 AS aged",
	"memory":       "*",
	"groups":       "id, key, name, dn, table_key, table_name, begins + ?1 AS begins",
	"causes":       "id, kind, text, while_stopped, used + ?1 AS used",
	"events":       "group_id, at + ?1 AS at, person, joined, cause_id",
	"former_names": "person, until + ?1 AS until, dn, login",
	"notices":      "*",
	"receivers":    "*",
}

// bringHistory begins the record as a copy of this one's file.
func (c *session) bringHistory() error {
	own, _, err := c.recorder.file.view(c.ctx, c.recorder.readers)
	if err != nil {
		return c.recorder.file.explain(err)
	}
	defer own.Close()
	c.recorder.log.Info("bringing this copy's history to the database", "begins", own.Begins.Format(time.RFC3339))
	c.newcomer = false
	return c.amend(func(w *writing) {
		w.do("DELETE FROM meta")
		for table, columns := range brought {
			if w.err == nil {
				w.err = c.bringTable(w, own, table, columns)
			}
		}
		w.do("SELECT setval(pg_get_serial_sequence('notices', 'id'), greatest((SELECT max(id) FROM notices), (SELECT max(claimed) FROM receivers), 1))")
		w.do("UPDATE ldapd SET keeper = ?, shipped = ?", c.id(), own.Written.UnixMicro())
	})
}

func (c *session) bringTable(w *writing, own *View, table, columns string) error {
	rows, err := own.tx.QueryContext(w.ctx, fmt.Sprintf("SELECT %s FROM %s WHERE ?1 = ?1", columns, table), c.offset.Microseconds())
	if err != nil {
		return err
	}
	defer rows.Close()
	names, err := rows.Columns()
	if err != nil {
		return err
	}
	values, targets := make([]any, len(names)), make([]any, len(names))
	for i := range values {
		targets[i] = &values[i]
	}
	return c.raw(func(conn *pgx.Conn) error {
		_, err := conn.CopyFrom(w.ctx, pgx.Identifier{table}, names, pgx.CopyFromFunc(func() ([]any, error) {
			if w.progress(); !rows.Next() {
				return nil, rows.Err()
			}
			err := rows.Scan(targets...)
			for i, value := range values {
				if blob, isBlob := value.([]byte); value == nil || isBlob && blob == nil { // an empty one, since no column has a NULL
					values[i] = []byte{}
				}
			}
			return storable(values), err
		}))
		return err
	})
}
