package directory

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSpellingsOfOneName(t *testing.T) {
	for want, spellings := range map[Key][]string{
		"":                      {"", "  "},
		"uid=sato,dc=example":   {"uid=sato,dc=example", "UID=Sato, DC=Example", "userid = sato ; domainComponent=example", "0.9.2342.19200300.100.1.1=SATO,dc=example"},
		`cn=doe\2C jane,dc=x`:   {`cn=Doe\, Jane,dc=x`, `cn=Doe\2c  Jane,dc=x`, `commonName="Doe, Jane",dc=x`},
		"cn=müller,dc=x":        {"cn=MÜLLER,dc=x", "cn=Mu\u0308ller,dc=x", `cn=M\C3\BCller,dc=x`},
		"cn=a+uid=b,dc=x":       {"uid=B+cn=A,dc=x", "cn=a + uid=b,dc=x"},
		`cn=a\3Db,dc=x`:         {"cn=a=b,dc=x", `cn=a\=b,dc=x`},
		"cn=team managers,dc=x": {`cn=\20Team  Managers\ ,dc=x`},
	} {
		for _, text := range spellings {
			dn, err := ParseDN(text)
			require.NoError(t, err)
			require.Equal(t, want, OpenLDAP.StandardSchema().Fold(dn.Key()), text)
			require.Equal(t, want, dn.Key().Loose(), text)
			require.Equal(t, text, dn.String())
		}
	}
}

func TestDifferentNamesStayApart(t *testing.T) {
	for _, pair := range [][2]string{
		{"cn=Straße", "cn=Strasse"},
		{`cn=a\,dc=x`, "cn=a,dc=x"},
		{"cn=a，dc=x", "cn=a,dc=x"}, // a full-width comma, which normalizes to a comma
		{`cn=a\+sn=b`, "cn=a+sn=b"},
		{"cn=a b", "cn=ab"},
	} {
		require.False(t, MustDN(pair[0]).Equal(MustDN(pair[1])), pair)
	}
}

func TestBadNames(t *testing.T) {
	for _, text := range []string{"not a dn", "cn=", "=x", "cn=a,", "cn=a,,dc=x", `cn=a\`, `cn=a\zz`, `cn="a`, `cn=a"b`, `cn=\ff`, "cn=a+", "<SID=S-1-5>"} {
		_, err := ParseDN(text)
		require.ErrorContains(t, err, "is not a DN", text)
	}
}

func TestPlacesInTheTree(t *testing.T) {
	user, unit := MustDN(`CN=Doe\, Jane, OU=Sales,dc=x`), MustDN("ou=sales,dc=x")
	require.Equal(t, "OU=Sales,dc=x", user.Parent().String())
	require.Equal(t, AVA{"CN", "Doe, Jane"}, user.RDN())
	require.True(t, user.Within(unit))
	require.False(t, MustDN("cn=a,ou=presales,dc=x").Within(unit))
	require.False(t, MustDN(`cn=a\,ou=sales,dc=x`).Within(unit))

	moved := user.Moved(unit, MustDN("ou=EMEA,ou=Trade,dc=x"))
	require.Equal(t, MustDN(`CN=Doe\, Jane, ou=EMEA,ou=Trade,dc=x`), moved)

	for scope, want := range map[Scope][3]bool{
		ScopeBase: {true, false, false}, ScopeOne: {false, true, false}, ScopeSubtree: {true, true, true}, ScopeChildren: {false, true, true},
	} {
		for i, dn := range []DN{unit.Parent(), unit, user} {
			require.Equal(t, want[i], scope.Covers("dc=x", dn.Key()), "scope %d, %s", scope, dn)
		}
	}
}

func TestGroupNamesAreSpeltLikeTheServer(t *testing.T) {
	base := MustDN("ou=g")
	require.Equal(t, `cn=R\2C D\5C2C,ou=g`, OpenLDAP.StandardProfile().GroupDN(base, `R, D\2C`).String())
	require.Equal(t, MustDN(`CN=R\, D\\2C,ou=g`), ActiveDirectory.StandardProfile().GroupDN(base, `R, D\2C`))
}

// The short way must agree with the full one, and no value may break out of its RDN.
func FuzzDN(f *testing.F) {
	for _, seed := range []string{"uid=a,dc=x", `cn=a\2Cb + sn="c;d"`, " #x,ou=admins ", "cn=Ａ  b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if short, ok := plainKey(text); ok {
			full, err := fullKey(text)
			require.NoError(t, err)
			require.Equal(t, full, short)
		}
		if !isText(text) {
			return
		}
		base := MustDN("dc=x")
		child := base.Child("cn", text)
		require.Equal(t, child, MustDN(child.String()))
		require.Equal(t, base, child.Parent())
		require.Equal(t, text, child.RDN().Value)
	})
}
