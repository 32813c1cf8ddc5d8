package clients

import (
	"fmt"
	"net"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

type postgres struct{ bin, dir, port string }

func startPostgres(t *testing.T, ldapd *lab.Ldapd) postgres {
	_, port, err := net.SplitHostPort(lab.FreeAddr(t))
	require.NoError(t, err)
	db := postgres{bin: filepath.Dir(lab.Need(t, lab.PostgreSQL)), dir: lab.Dir(t), port: port}
	authority := lab.WriteFile(t, db.dir, "ca.pem", lab.ReadFile(t, ldapd.TLS.CAFile))
	rules := lab.WriteFile(t, db.dir, "pg_hba.conf", "local all all trust\n"+readRecipe(t, "postgresql").blockFor(ldapd, authority))
	owner, data := lab.GiveAway(t, db.dir), filepath.Join(db.dir, "data")
	lab.Command{Args: []string{db.bin + "/initdb", "--no-sync", "--no-locale", "-U", "postgres", data}, User: owner}.Run(t)
	server := lab.StartProcess(t, lab.Command{
		Args: []string{db.bin + "/postgres", "-F", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", db.dir, "--hba_file=" + rules},
		Env:  []string{"LDAPTLS_CACERT=" + authority},
		User: owner,
		Ready: func() error {
			if output, status := db.psql(db.dir, "postgres", "", "SELECT 1").Output(t); status != 0 {
				return fmt.Errorf("psql: %s", output)
			}
			return nil
		},
	})
	// Its children leave the process group, and only a clean stop frees its shared memory.
	t.Cleanup(func() { server.Stop() })
	return db
}

func (db postgres) psql(host, role, password, statement string) lab.Command {
	return lab.Command{
		Args: []string{db.bin + "/psql", "-XAtw", "-h", host, "-p", db.port, "-U", role, "-d", "postgres", "-c", statement},
		Env:  []string{"PGPASSWORD=" + password, "LC_ALL=C"},
	}
}

func (db postgres) admits(t *testing.T, login, password string) bool {
	output, status := db.psql("127.0.0.1", login, password, "SELECT current_user").Output(t)
	if status != 0 {
		require.Contains(t, output, "LDAP authentication failed")
		return false
	}
	require.Equal(t, login+"\n", output)
	return true
}

func TestPostgreSQL(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.PostgreSQL)
	site := startSite(t)
	db := startPostgres(t, site.Ldapd)
	for _, p := range people {
		db.psql(db.dir, "postgres", "", "CREATE ROLE "+p.login+" LOGIN").Run(t)
		require.Equal(t, p.member, db.admits(t, p.login, p.Password), p.login)
		require.False(t, db.admits(t, p.login, "wrong"), p.login)
	}
	leaveSales(t, site)
	require.False(t, db.admits(t, "sato", lab.Sato.Password))
}
