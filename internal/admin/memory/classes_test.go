package memory

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/common/directory"
)

func TestUsersOfOtherClasses(t *testing.T) {
	const (
		ann    = "dn: uid=ann,dc=x\nobjectClass: staff\nuid: ann\n\ndn: cn=printer,dc=x\nobjectClass: printer\n\n"
		staff  = "( 1.2.3 NAME 'staff' SUP inetOrgPerson STRUCTURAL )"
		ldifde = "dn: CN=Ann,DC=x\nobjectClass: user\n\ndn: CN=PC,DC=x\nobjectClass: user\nobjectClass: computer\n"
	)
	users := directory.MustFilter("(|(objectClass=inetOrgPerson)(&(objectCategory=person)(objectClass=user)))")
	for text, want := range map[string]struct{ read, doubted int }{
		ann: {0, 1},
		ann + "dn: cn=Subschema\nobjectClasses: " + staff:                        {1, 0},
		ann + "dn: cn={4}own,cn=schema,cn=config\nolcObjectClasses: {0}" + staff: {1, 0},
		ldifde:                                 {1, 0},
		"dn: CN=Ann,DC=x\nsAMAccountName: ann": {0, 1},
	} {
		d, base, read := New(mustParse(t, text)), directory.MustDN("dc=x"), 0
		assert.NoError(t, d.Search(t.Context(), directory.Query{Base: base, Scope: directory.ScopeSubtree, Filter: users}, func(*directory.Entry) error {
			read++
			return nil
		}))
		doubted, _ := d.Unclassified(base, users)
		assert.Equal(t, want.read, read, text)
		assert.Equal(t, want.doubted, doubted, text)
	}
}
