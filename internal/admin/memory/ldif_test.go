package memory

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/go-ldap/ldif"

	"ldapd/internal/common/directory"
)

const clean = "dn: cn=Müller,dc=x\ncn: Müller\nmember: cn=a\nmember: cn=b\n\ndn: dc=x\ndc: x\n"

func mustParse(t *testing.T, text string) []*directory.Entry {
	t.Helper()
	entries, err := ParseLDIF(text)
	if err != nil {
		t.Fatal(err)
	}
	return entries
}

func TestExportsAsToolsWriteThem(t *testing.T) {
	want := mustParse(t, clean)
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"no last line end":           strings.TrimSpace(clean),
		"version":                    "version: 1\n" + clean,
		"comments":                   "# one\n two\n\n\n" + edit("member: cn=b", "# three\nmember: cn=b"),
		"base64":                     edit("dn: cn=Müller,dc=x", "dn:: Y249TcO8bGxlcixkYz14", "cn: Müller", "cn::TcO8bGxlcg=="),
		"folded":                     edit("cn: Müller", "c\n n: M\xc3\n \xbcller"),
		"ldifde":                     "\n" + edit("dc=x\n", "dc=x\nchangetype: add\n", "cn: Müller", "cn:: \n TcO8bGxlcg==", "member: cn=a", "member: \n cn=a"),
		"ranges":                     edit("member: cn=a", "member;range=0-0: cn=a", "member: cn=b", "member;range=1-*: cn=b"),
		"ldapsearch":                 clean + "\n# search reference\nref: ldap://a/\n\n# search result\nsearch: 2\nresult: 0 Success\ncontrol: 1.2 false MA==\npagedresults: cookie=\n",
		"blanks at the ends":         edit("\n", " \n"),
		"names in any case":          edit("dn:", "DN:", "member: cn=b", "MEMBER: cn=b"),
		"blank at a fold":            edit("dc: x", "dc:  \n x "),
		"a saved prompt":             "Enter LDAP Password: \n" + clean,
		"a prompt on the first line": "Enter LDAP Password: " + clean,
		"a session":                  "me@host:~$ sudo ldapsearch -Y EXTERNAL\nSASL/EXTERNAL authentication started\nSASL SSF: 0\n" + clean,
		"slapcat's warning":          "5f3c1a2b ldif_read_file: checksum error\n" + clean,
		"a dash at the end":          edit("cn=b\n", "cn=b\n-\n"),
		"db2ldif -r": edit("member: cn=a", "member;vucsn-5f01: cn=a\nmember;vucsn-5f01;vdcsn-5f02;deleted: cn=c\nsn;adcsn-5f02;deletedattribute;deleted:",
			"dn: dc=x", "dn: nsuniqueid=1,cn=c,dc=x\nobjectClass;vucsn-5f01: nsTombstone\n\ndn: dc=x"),
		"ldbsearch --extended-dn": edit("dn: cn", "dn: <GUID=1>;<SID=S-1-5>;cn", "member: cn=a", "member: <GUID=2>;<RMD_FLAGS=0>;cn=a\nmember: <GUID=3>;<RMD_FLAGS=1>;cn=c"),
		"no empty line":           edit("\n\n", "\n"),
		"empty value":             edit("dc: x", "dc: x\ndescription:"),
	} {
		if got, err := ParseLDIF(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %s, %v", name, show(got), err)
		}
	}
}

func TestIdentifiersAsTextAreThoseOfTheServer(t *testing.T) {
	got := mustParse(t, "dn: dc=x\nobjectSid: S-1-5-32-544\nobjectGUID: 03020100-0504-0706-0809-0a0b0c0d0e0f")
	want := mustParse(t, "dn: dc=x\nobjectSid:: AQIAAAAAAAUgAAAAIAIAAA==\nobjectGUID:: AAECAwQFBgcICQoLDA0ODw==")
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %s", show(got))
	}
}

func show(entries []*directory.Entry) string {
	var out strings.Builder
	for _, e := range entries {
		fmt.Fprintf(&out, "%s %q; ", e.DN, e.Attributes)
	}
	return out.String()
}

func TestBadExportsAreRefusedAtTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"dn: dc=x\ndc: x\n\nSize limit exceeded (4)":    "line 4: the export is incomplete",
		"Connecting to dc1\ndn: dc=x":                   "line 1: this stands before the first entry",
		"dn: dc=x\njpegPhoto:< file:///photo.jpg":       "line 2: the value of jpegPhoto is a URL",
		"dn: dc=x\nchangetype: modify\nreplace: cn":     `line 2: changetype "modify" makes this a list of changes`,
		"dn: dc=x\ncn:: hunter2!":                       `line 2: the value of cn follows "::" but is not base64`,
		"dn: dc=x\ncn: a\n b\nhunter2":                  `line 4: want "attribute: value"`,
		"dn: dc=x\ncn: a\n\tb: c":                       "line 3: the line is indented",
		"dn: dc=x\ncn: a\n\nsn: hunter2":                "line 4: sn stands outside an entry",
		"dn: dc=x\n\ncn: a":                             "line 3: cn stands outside an entry",
		"dn: dc=x\ndc: x\n\ndn: DC=X\ndc: x":            "line 4: the entry DC=X is already on line 1",
		"dn: nonsense\ndc: x":                           "line 1: ",
		"dn: dc=x\nmember;range=0-1499: cn=a\n":         "line 3: the export is incomplete",
		clean + "\nsearch: 2\nresult: 4 Size limit exc": "line 10: the export is incomplete",
		"dn: dc=x \ncn: Mül \n ler ":                    "line 2: each part of this folded line ends in blanks",
		"version: 2":                                    "line 1: LDIF version",
	} {
		_, err := ParseLDIF(text)
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAgreesWithAnotherReader(t *testing.T) {
	const path = "../../../testdata/example/directory.ldif"
	got, err := ReadFile(path, func(int) error { return nil })
	if err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	other, err := ldif.Parse(string(text))
	if err != nil || len(other.AllEntries()) != len(got) {
		t.Fatalf("the readers disagree on the number of entries: %v", err)
	}
	for i, want := range other.AllEntries() {
		if got[i].DN.String() != want.DN || len(got[i].Attributes) != len(want.Attributes) {
			t.Fatalf("got %s for %s", show(got[i:i+1]), want.DN)
		}
		for _, a := range want.Attributes {
			if !reflect.DeepEqual(got[i].Values(a.Name), a.Values) {
				t.Errorf("%s of %s: got %q, want %q", a.Name, want.DN, got[i].Values(a.Name), a.Values)
			}
		}
	}
}

func FuzzParseLDIF(f *testing.F) {
	f.Add(clean + "x;range=0-*:: YQ\n ==\nmanager: cn=a,dc=x\n\nresult: 0")
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := ParseLDIF(text)
		if err != nil {
			return
		}
		d := New(entries)
		for _, e := range entries {
			if !e.DN.IsRoot() && d.Entry(e.DN) != e {
				t.Errorf("%s was lost", e.DN)
			}
		}
	})
}

func TestTextThatLooksLikeAnExtendedNameStaysWhole(t *testing.T) {
	const text = "<level=2>;staff"
	if got := mustParse(t, "dn: dc=x\ntitle: "+text+"\n")[0].First("title"); got != text {
		t.Errorf("got %q", got)
	}
}
