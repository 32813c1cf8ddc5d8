package directory

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func checkTruths(t *testing.T, schema *Schema, entry *Entry, filters map[Truth][]string) {
	t.Helper()
	for want, texts := range filters {
		for _, text := range texts {
			require.Equal(t, want, schema.Compile(MustFilter(text))(entry), text)
		}
	}
}

func TestMatchingRules(t *testing.T) {
	entry := &Entry{DN: MustDN("uid=jo,ou=Sales,dc=x"), Attributes: []Attribute{
		{"objectClass", []string{"inetOrgPerson"}}, {"cn", []string{"Jo  Müller"}}, {"title;lang-de", []string{"Chefin"}},
		{"uidNumber", []string{"-12"}}, {"homeDirectory", []string{"/home/Jo"}}, {"telephoneNumber", []string{"+49 30-12"}},
		{"manager", []string{"uid=Al,dc=x"}}, {"modifyTimestamp", []string{"20240101120000Z"}},
	}}
	checkTruths(t, OpenLDAP.StandardSchema(), entry, map[Truth][]string{
		True: {
			"(objectClass=person)", "(objectClass=2.5.6.0)", "(commonName= JO MÜLLER )", "(name=jo m*)", "(cn=*o *ü*r)", "(title=chefin)",
			"(uidNumber>=-13)", "(uidNumber<=-2)", "(telephoneNumber=+493012)", "(manager=UID=al, DC=X)", "(ou:dn:=sales)",
			"(modifyTimestamp=202401011300+01)", "(:caseExactMatch:=Chefin)", "(entryDN:dnSubtreeMatch:=ou=sales,dc=x)",
			"(uidNumber:integerOrderingMatch:=0)", "(|(nothing=1)(cn=*))",
		},
		False: {
			"(objectClass=device)", "(cn=jo*o*)", "(cn=*müller*r)", "(title;lang-fr=chefin)", "(homeDirectory=/home/jo)",
			"(uidNumber>=3)", "(ou=sales)", "(mail=*)", "(&(nothing=1)(sn=*))",
		},
		Undefined: {
			"(nothing=*)", "(!(nothing=1))", "(objectClass=nothing)", "(cn>=a)", "(cn=)", "(uidNumber=012)", "(manager=al)", "(manager=*al*)",
			"(mail=ü)", "(cn:integerMatch:=1)", "(manager:1.2.840.113556.1.4.1941:=uid=al,dc=x)",
		},
	})
}

func TestMatchingOnActiveDirectory(t *testing.T) {
	sid, _ := ParseSID("S-1-5-21-1-2-3-513")
	entry := &Entry{DN: MustDN("CN=G,DC=x"), Attributes: []Attribute{
		{"cn", []string{"G"}}, {"objectSid", []string{sid}}, {"groupType", []string{"-2147483646"}},
		{"objectCategory", []string{"CN=Group,CN=Schema,CN=Configuration,DC=x"}},
	}}
	checkTruths(t, ActiveDirectory.StandardSchema(), entry, map[Truth][]string{
		True: {
			"(objectSid=S-1-5-21-1-2-3-513)", "(objectSid=" + EscapeFilterValue(sid) + ")", "(objectCategory=group)", "(cn>=f)",
			"(groupType:1.2.840.113556.1.4.803:=2147483648)", "(groupType:1.2.840.113556.1.4.804:=6)", "(distinguishedName=cn=g,dc=x)",
		},
		False: {"(objectCategory=person)", "(groupType:1.2.840.113556.1.4.803:=6)"},
	})
}

func TestSchemaGainsWhatGroupsNeed(t *testing.T) {
	schema := OpenLDAP.NewSchema(Definitions{AttributeTypes: []string{
		"( 1.1 NAME ( 'level' 'grade' ) DESC 'a (small) number' SUP rank SINGLE-VALUE )",
		"( 1.2 NAME 'rank' EQUALITY integerMatch SYNTAX '1.3.6.1.4.1.1466.115.121.1.27{4}' )",
		"( 1.3 NAME 'a' SUP b )", "( 1.4 NAME 'b' SUP a )", "nonsense",
	}})
	level := schema.Attribute("GRADE;x")
	require.Equal(t, []bool{true, true, false}, []bool{level.Kind == KindInteger, level.SingleValue, level.Added})
	require.False(t, schema.Attribute("a").Is(level), "a cycle of supertypes must end")
	require.True(t, schema.Attribute("memberOf").Added)
	require.True(t, schema.HasClass("posixGroup"))
	require.Empty(t, OpenLDAP.StandardSchema().Added)
}

func TestSelection(t *testing.T) {
	for _, c := range []struct{ list, want []string }{
		{nil, []string{"cn", "member", "sn;x"}},
		{[]string{"1.1", "dn", ""}, nil},
		{[]string{"+"}, []string{"memberOf"}},
		{[]string{"name", "MEMBEROF"}, []string{"cn", "sn;x", "memberOf"}},
		{[]string{"cn;x", "sn;x"}, []string{"sn;x"}},
		{[]string{"@groupOfNames"}, []string{"cn", "member"}},
	} {
		var got []string
		for _, name := range []string{"cn", "member", "sn;x", "memberOf"} {
			if OpenLDAP.StandardSchema().Select(c.list).Includes(name) {
				got = append(got, name)
			}
		}
		require.Equal(t, c.want, got, c.list)
	}
}

func TestGeneralizedTime(t *testing.T) {
	want := time.Date(2024, 2, 29, 10, 30, 0, 0, time.UTC)
	for _, text := range []string{"20240229103000Z", "20240229103000.0Z", "202402291030Z", "2024022910,5Z", "20240229193000+09", "202402290500-0530"} {
		got, err := ParseTime(text)
		require.NoError(t, err)
		require.Equal(t, want, got, text)
	}
	for _, text := range []string{"20230229103000Z", "20240229103000", "2024-02-29"} {
		_, err := ParseTime(text)
		require.Error(t, err, text)
	}
}

func TestBinaryIdentifiers(t *testing.T) {
	sid, _ := ParseSID("S-1-5-32-544")
	require.Equal(t, "\x01\x02\x00\x00\x00\x00\x00\x05\x20\x00\x00\x00\x20\x02\x00\x00", sid)
	text, _ := FormatSID(sid)
	require.Equal(t, "S-1-5-32-544", text)
	_, ok := FormatSID(sid[:9])
	require.False(t, ok)

	guid, _ := ParseGUID("00112233-4455-6677-8899-aabbccddeeff")
	require.Equal(t, "\x33\x22\x11\x00\x55\x44\x77\x66\x88\x99\xaa\xbb\xcc\xdd\xee\xff", guid)
	text, _ = FormatGUID(guid)
	require.Equal(t, "00112233-4455-6677-8899-aabbccddeeff", text)
}

func TestWindowsIgnoresAccentsWidthAndKanaType(t *testing.T) {
	root := &Entry{}
	root.Add("supportedCapabilities", "1.2.840.113556.1.4.800")
	windows := NewProfile(root, ActiveDirectory.StandardDefinitions()).Schema
	root.Add("vendorName", "Samba Team (https://www.samba.org)")
	samba := NewProfile(root, ActiveDirectory.StandardDefinitions()).Schema
	for stored, filter := range map[string]string{"Zürich": "(l=Zurich)", "Genève": "(l=*NEV*)", "ナゴヤ": "(l=なごや)", "Ｏslo": "(l=oslo)"} {
		entry := &Entry{}
		entry.Add("l", stored)
		if windows.Compile(MustFilter(filter))(entry) != True || samba.Compile(MustFilter(filter))(entry) != False {
			t.Errorf("%s must select %q on Windows, and not on Samba", filter, stored)
		}
	}
}
