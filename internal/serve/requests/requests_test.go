package requests

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

var schema = directory.OpenLDAP.NewSchema(directory.Definitions{AttributeTypes: []string{
	"( 2.5.4.35 NAME 'userPassword' SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )",
	"( 2.5.4.3 NAME 'cn' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )",
	"( 1.1.1 NAME 'doorCode' SUP userPassword )",
	"( 1.1.2 NAME ( 'wifi' 'wifiPassphrase' ) SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )",
	"( 1.1.3 NAME 'pwdChangedTime' SYNTAX 1.3.6.1.4.1.1466.115.121.1.24 )",
}})

func search(filter string) wire.Message {
	return (&wire.Search{Base: "dc=example", Filter: directory.MustFilter(filter)}).Message()
}

func TestPasswordsAreHidden(t *testing.T) {
	for asked, shown := range map[string]string{
		"(&(cn=a)(!(|(USERPASSWORD=s3)(cn=b))))": "(&(cn=a)(!(|(USERPASSWORD=[hidden])(cn=b))))",
		"(userPassword;binary>=s3)":              "(userPassword;binary>=[hidden])",
		"(userPassword=s3*s3*s3)":                "(userPassword=*[hidden]*)",
		"(2.5.4.35:2.5.13.17:=s3)":               "(2.5.4.35:2.5.13.17:=[hidden])",
		"(:octetStringMatch:=s3)":                "(:octetStringMatch:=[hidden])",
		"(doorCode=s3)":                          "(doorCode=[hidden])",
		"(wifi~=s3)":                             "(wifi~=[hidden])",
		"(1.1.2=s3)":                             "(1.1.2=[hidden])",
		"(1.9.9=s3)":                             "(1.9.9=[hidden])",
		"(mailPassword=s3)":                      "(mailPassword=[hidden])",
		"(userPassword=*)":                       "(userPassword=*)",
		"(2.5.4.3=a)":                            "(2.5.4.3=a)",
		"(pwdChangedTime>=20300101000000Z)":      "(pwdChangedTime>=20300101000000Z)",
	} {
		r := describe(search(asked), 10, schema)
		require.Equal(t, shown, r.Filter)
		require.NotContains(t, fmt.Sprint(r.Terms), "s3")
	}
	compare := wire.Compare{DN: "cn=a", Attribute: "doorCode", Value: "s3"}
	require.Equal(t, "(doorCode=[hidden])", describe(compare.Message(), 10, schema).Filter)
	compare.DN = `cn=a+userPassword=s\,3,ou=keys`
	require.Equal(t, "cn=a+userPassword=[hidden],ou=keys", describe(compare.Message(), 10, schema).Base)
}

func TestWhatIsKeptIsBounded(t *testing.T) {
	huge := describe(search("(|"+strings.Repeat("(cn="+strings.Repeat("é", 1000)+")", 100)+")"), 10, schema)
	require.Less(t, len(fmt.Sprint(huge)), 6000)

	log := NewLog(slog.New(slog.DiscardHandler), func() *directory.Schema { return schema })
	log.Switch(true)
	for i := range Kept + 5 {
		log.End(&Request{}, wire.Success, i)
	}
	recent := log.Recent()
	require.Len(t, recent, Kept)
	require.Equal(t, []int{Kept + 4, 5}, []int{recent[0].Entries, recent[Kept-1].Entries})
	log.Switch(false)
	require.Empty(t, log.Recent())
}

func TestOnlyABindThatADoorHasRefusedIsKept(t *testing.T) {
	log := NewLog(slog.New(slog.DiscardHandler), func() *directory.Schema { return schema })
	log.Switch(true)
	require.False(t, log.Wants(wire.OpBind, false))
	for name, reason := range map[string]string{"cn=in": "", "cn=out": "not admitted"} {
		r := log.Begin((&wire.Bind{Name: name, Password: "s3cret"}).Message(), "client", "", 10)
		Explain(Attach(t.Context(), r), func() string { return reason })
		log.End(r, wire.InvalidCredentials, 0)
	}
	kept := log.Recent()
	require.Len(t, kept, 1)
	require.Equal(t, []string{"cn=out", "not admitted"}, []string{kept[0].Base, kept[0].Reason})
	require.NotContains(t, fmt.Sprintf("%+v", *kept[0]), "s3cret")
}
