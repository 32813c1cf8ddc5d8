package state

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"ldapd/internal/config"
)

const (
	// sharedFormat is the version of postgres.sql, and of the format that it goes with.
	sharedFormat = 1

	// A database that takes longer than briefPatience over a small question, or longPatience over any, counts as down.
	briefPatience, longPatience = 3 * time.Second, 30 * time.Second

	// channel is where copies and commands say that the record has changed, or should.
	channel = "ldapd"
)

// The ways in which a database cannot be used. Any error but ErrRefused may pass by itself.
var (
	ErrRefused = errors.New("this database cannot be shared")

	errNewerDatabase = fmt.Errorf("%w: it was written by a newer ldapd", ErrRefused)
	errOtherCompany  = fmt.Errorf("%w: it has the record of another directory", ErrRefused)
	errBadURL        = errors.New("the URL, or a file that it names, cannot be read; it is not shown, since it may hold a password")
)

// database is the PostgreSQL database that several copies share.
type database struct {
	*sql.DB
	name string // without any secret
}

// databases holds them by URL, so that a push, which asks five times a second, keeps its connections.
var databases sync.Map

// openDatabase connects to nothing yet.
func openDatabase(url config.Secret) (*database, error) {
	if db, found := databases.Load(url); found {
		return db.(*database), nil
	}
	// Each connection reads the password anew, so that it can change without a restart.
	configure := func(_ context.Context, into *pgx.ConnConfig) error {
		cfg, err := pgx.ParseConfig(string(url))
		if err != nil {
			return errBadURL
		}
		if *into = *cfg; into.ConnectTimeout == 0 {
			into.ConnectTimeout = briefPatience
		}
		into.RuntimeParams["application_name"] = "ldapd"
		return nil
	}
	var cfg pgx.ConnConfig
	if err := configure(context.Background(), &cfg); err != nil {
		return nil, err
	}
	db := &database{stdlib.OpenDB(cfg, stdlib.OptionBeforeConnect(configure)), net.JoinHostPort(cfg.Host, strconv.Itoa(int(cfg.Port))) + "/" + cfg.Database}
	db.SetMaxOpenConns(8)
	known, _ := databases.LoadOrStore(url, db)
	return known.(*database), nil
}

// explain names the database in an error, and says what can be done about it.
func (db *database) explain(err error) error {
	if err == nil {
		return nil
	}
	if _, several := errors.AsType[*pgconn.ConnectError](err); several { // one for each attempt, which would read as so many faults
		err = errors.New(strings.Join(strings.Fields(err.Error()), " "))
	}
	switch err = fmt.Errorf("the database %s: %w", db.name, err); {
	case errors.Is(err, errNewerDatabase):
		return config.WithHint(err, "it is left as it is; run the newer ldapd")
	case errors.Is(err, errOtherCompany):
		return config.WithHint(err, "it is left as it is; give each directory's copies a database of their own")
	case errors.Is(err, ErrNoRecord):
		return config.WithHint(err, "the record begins when `ldapd serve` first connects to it")
	}
	return err
}

// head is the row of the table ldapd, with that of meta.
type head struct {
	table, version        int64 // table is the lockClass
	keeper                string
	shipped, vouched      time.Time
	begins, written, aged time.Time
}

// covered returns until when the record has all that its keepers saw.
func (h head) covered() time.Time { return later(h.vouched, h.written) }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

const databaseClock = "(extract(epoch FROM clock_timestamp()) * 1000000)::bigint"

// checkShared fails with ErrNoRecord if the tables have not been made.
func checkShared(ctx context.Context, q querier) error {
	var made bool
	if err := q.QueryRowContext(ctx, "SELECT to_regclass('ldapd') IS NOT NULL").Scan(&made); err != nil {
		return err
	} else if !made {
		return ErrNoRecord
	}
	var found int
	err := q.QueryRowContext(ctx, "SELECT format FROM ldapd").Scan(&found)
	if err == nil && found > sharedFormat {
		return fmt.Errorf("%w: it has format %d, and this one reads format %d", errNewerDatabase, found, sharedFormat)
	}
	return err
}

// readHead fails with ErrNoRecord, beside the head, until a copy has brought its history.
func readHead(ctx context.Context, q querier) (h head, err error) {
	if err := checkShared(ctx, q); err != nil {
		return h, err
	}
	err = q.QueryRowContext(ctx, "SELECT "+lockClass+", version, keeper, shipped, vouched, begins, written, aged FROM ldapd, meta").
		Scan(&h.table, &h.version, &h.keeper, micro{&h.shipped}, micro{&h.vouched}, micro{&h.begins}, micro{&h.written}, micro{&h.aged})
	if err == nil && h.begins.UnixMicro() == 0 {
		err = ErrNoRecord
	}
	return h, err
}

// micro scans a time.
type micro struct{ *time.Time }

func (m micro) Scan(value any) error {
	var n sql.NullInt64
	err := n.Scan(value)
	*m.Time = fromMicro(n.Int64)
	return err
}

// clockOffset returns how far the database's clock is ahead of this machine's. It keeps the last answer while that may be true.
func clockOffset(ctx context.Context, q querier, last time.Duration) (time.Duration, error) {
	var theirs time.Time
	asked := time.Now()
	err := q.QueryRowContext(ctx, "SELECT "+databaseClock).Scan(micro{&theirs})
	doubt := time.Since(asked) / 2
	if offset := theirs.Sub(asked.Add(doubt)); err == nil && (offset-last).Abs() > doubt+time.Millisecond {
		return offset, nil
	}
	return last, err
}

// view returns the record at one moment, without its Memory.
func (db *database) view(ctx context.Context) (*View, head, error) {
	connecting, cancel := context.WithTimeout(ctx, briefPatience)
	defer cancel()
	conn, err := db.Conn(connecting)
	if err != nil {
		return nil, head{}, err
	}
	tx, err := conn.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true})
	if err != nil {
		_ = conn.Close()
		return nil, head{}, err
	}
	v := &View{version: format, ctx: ctx, explain: db.explain, tx: inPostgres{tx}, end: func() { _, _ = tx.Rollback(), conn.Close() }}
	h, err := readHead(connecting, v.tx)
	if err != nil {
		v.Close()
		return nil, h, err
	}
	v.Begins, v.Written = h.begins, h.written
	return v, h, nil
}

// read is view, with all of the Memory.
func (db *database) read(ctx context.Context) (*View, error) {
	v, _, err := db.view(ctx)
	if err != nil {
		return nil, err
	}
	if err := v.readShared(); err != nil {
		v.Close()
		return nil, err
	}
	return v, nil
}

func (v *View) readShared() (err error) {
	m := meta{version: format}
	if err = v.tx.QueryRowContext(v.ctx, "SELECT checksum FROM meta").Scan(&m.checksum); err == nil {
		v.Memory, err = readMemory(v.ctx, v.tx, m)
	}
	return err
}

// change runs one small transaction.
func (db *database) change(work func(*writing)) error {
	ctx, cancel := context.WithTimeout(context.Background(), briefPatience)
	defer cancel()
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	return (&writing{ctx: ctx, tx: inPostgres{tx}}).complete(tx, work)
}
