package clients

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func startPostgres(t *testing.T, ldapd *lab.Ldapd) *lab.Postgres {
	authority := authorityOf(t, ldapd)
	return lab.StartPostgres(t, lab.PostgresOptions{HBA: readRecipe(t, "postgresql").blockFor(ldapd, authority), Env: []string{"LDAPTLS_CACERT=" + authority}})
}

func postgresAdmits(t *testing.T, db *lab.Postgres, login, password string) bool {
	output, status := db.Login(login, password).Output(t)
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
		db.SQL(t, "CREATE ROLE "+p.login+" LOGIN")
		require.Equal(t, p.member, postgresAdmits(t, db, p.login, p.Password), p.login)
		require.False(t, postgresAdmits(t, db, p.login, "wrong"), p.login)
	}
	leaveSales(t, site)
	require.False(t, postgresAdmits(t, db, "sato", lab.Sato.Password))
}
