package lab

import (
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"syscall"
)

// DatabasePassword is that of the role ldapd, which owns the database ldapd and is no superuser.
const DatabasePassword = "database-secret"

// Postgres is a running PostgreSQL.
type Postgres struct {
	*Process
	Addr     string
	bin, dir string
}

// PostgresOptions may be empty.
type PostgresOptions struct {
	// HBA has the lines of pg_hba.conf for TCP. By default they ask for a role's own password.
	HBA string
	Env []string
}

// StartPostgres runs a new server on loopback.
func StartPostgres(t T, options PostgresOptions) *Postgres {
	t.Helper()
	db := &Postgres{Addr: FreeAddr(t), bin: filepath.Dir(Need(t, PostgreSQL)), dir: Dir(t)}
	if options.HBA == "" {
		options.HBA = "host all all 127.0.0.1/32 scram-sha-256"
	}
	rules := WriteFile(t, db.dir, "pg_hba.conf", "local all all trust\n"+options.HBA+"\n")
	data := filepath.Join(db.dir, "data")
	copyTemplate(t, "postgres", data, db.create)
	owner := GiveAway(t, db.dir)
	db.Process = StartProcess(t, Command{
		Args: []string{db.bin + "/postgres", "-F", "-D", data, "-h", "127.0.0.1", "-p", db.port(), "-k", db.dir, "--hba_file=" + rules},
		Env:  options.Env,
		User: owner,
		Ready: func() error {
			if output, status := db.psql(db.dir, "postgres", "", "postgres", "SELECT 1").Output(t); status != 0 {
				return fmt.Errorf("psql: %s", output)
			}
			return nil
		},
	})
	t.Cleanup(db.Crash)
	db.psql(db.dir, "postgres", "", "postgres", "CREATE ROLE ldapd LOGIN PASSWORD '"+DatabasePassword+"'", "CREATE DATABASE ldapd OWNER ldapd").Run(t)
	return db
}

// create works aside, since the server's user may not reach the template.
func (db *Postgres) create(t T, template string) {
	t.Helper()
	dir := Dir(t)
	Command{Args: []string{db.bin + "/initdb", "--no-sync", "--no-locale", "-E", "UTF8", "-U", "postgres", "--wal-segsize=1", dir}, User: GiveAway(t, dir)}.Run(t)
	Command{Args: []string{"cp", "-a", dir, template}}.Run(t)
}

// Crash stops the server without a checkpoint. Kill would not do: the children leave the process group, and the shared memory stays.
func (db *Postgres) Crash() {
	if db.Running() {
		db.Signal(syscall.SIGQUIT)
		db.Wait()
	}
}

// Backup returns a function that restores the database ldapd as it is now, under the clients that are connected.
func (db *Postgres) Backup(t T) (restore func()) {
	t.Helper()
	file, target := filepath.Join(Dir(t), "dump"), []string{"-h", db.dir, "-p", db.port(), "-U", "postgres", "-d", "ldapd"}
	Command{Args: append([]string{db.bin + "/pg_dump", "-Fc", "-f", file}, target...)}.Run(t)
	return func() {
		Eventually(t, "a restore that no deadlock ends", func() error {
			if output, status := (Command{Args: append([]string{db.bin + "/pg_restore", "--clean", "-1", file}, target...)}).Output(t); status != 0 {
				return errors.New(output)
			}
			return nil
		})
	}
}

func (db *Postgres) port() string {
	_, port, _ := net.SplitHostPort(db.Addr)
	return port
}

// DatabaseURL is state.postgres for a server, or for a relay in front of it.
func DatabaseURL(addr string) string {
	return "postgres://ldapd:" + DatabasePassword + "@" + addr + "/ldapd?sslmode=disable"
}

// SQL runs a statement in the database ldapd as the superuser, and returns its rows.
func (db *Postgres) SQL(t T, statement string) string {
	t.Helper()
	return strings.TrimSpace(db.psql(db.dir, "postgres", "", "ldapd", statement).Run(t))
}

// Login returns a command that connects over TCP, and prints the role's name.
func (db *Postgres) Login(role, password string) Command {
	return db.psql("127.0.0.1", role, password, "postgres", "SELECT current_user")
}

func (db *Postgres) psql(host, role, password, database string, statements ...string) Command {
	args := []string{db.bin + "/psql", "-XAtw", "-v", "ON_ERROR_STOP=1", "-h", host, "-p", db.port(), "-U", role, "-d", database}
	for _, statement := range statements {
		args = append(args, "-c", statement)
	}
	return Command{Args: args, Env: []string{"PGPASSWORD=" + password, "LC_ALL=C"}}
}
