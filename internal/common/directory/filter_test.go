package directory

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var filterSpellings = map[string]string{
	"cn=a":                         "(cn=a)",
	"\t(& (a=1)\n (!(b>=2)) )\t":   "(&(a=1)(!(b>=2)))",
	"(|)":                          "(|)",
	"(cn=*)":                       "(cn=*)",
	`(cn=a*\2a*b)`:                 `(cn=a*\2a*b)`,
	`(cn;lang-ja~=\(花子\))`:         `(cn;lang-ja~=\28花子\29)`,
	"(ou:DN:caseExactMatch:=x)":    "(ou:dn:caseExactMatch:=x)",
	"(:1.2.840.113556.1.4.803:=2)": "(:1.2.840.113556.1.4.803:=2)",
	`(objectGUID=\FF\00a)`:         `(objectGUID=\ff\00a)`,
}

func TestFiltersPrintBack(t *testing.T) {
	for text, want := range filterSpellings {
		require.Equal(t, want, MustFilter(text).String())
	}
}

func TestBadFiltersSayWhere(t *testing.T) {
	for text, offset := range map[string]int{
		"": 0, "(cn=a": 5, "(cn=a))": 6, "(=a)": 1, "(cn a)": 3, `(cn=a\z)`: 5, "(cn=a(b)": 5, "(cn>=a*)": 6,
		"(cn=a**b)": 6, "(!(a=1)(b=2))": 12, "(:dn:=x)": 6, strings.Repeat("(!", 101): 201,
	} {
		_, err := ParseFilter(text)
		fault, ok := errors.AsType[*FilterError](err)
		require.True(t, ok, text)
		require.Equal(t, offset, fault.Offset, text)
	}
}

func TestConstantsFold(t *testing.T) {
	yes, no, term := Constant(true), Constant(false), Equal("a", "*")
	require.Equal(t, `(a=\2a)`, And(yes, Or(no, term)).String())
	require.True(t, And(term, Not(yes)).IsFalse())
	require.True(t, Or(term, Not(no)).IsTrue())
}

func FuzzFilter(f *testing.F) {
	for text := range filterSpellings {
		f.Add(text)
	}
	entry := &Entry{DN: MustDN("cn=a,ou=x"), Attributes: []Attribute{{"cn", []string{"a"}}, {"uidNumber", []string{"-1"}}}}
	f.Fuzz(func(t *testing.T, text string) {
		if filter, err := ParseFilter(text); err == nil {
			require.Equal(t, filter, MustFilter(filter.String()))
			schema := OpenLDAP.StandardSchema()
			require.Equal(t, schema.Compile(filter)(entry).Not(), schema.Compile(Not(filter))(entry))
		}
	})
}

func TestTheReplacementCharacterIsEscaped(t *testing.T) {
	require.Equal(t, `(cn=Kim \ef\bf\bd)`, Equal("cn", "Kim \ufffd").String())
}
