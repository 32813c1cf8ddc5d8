package wire

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
)

const depth = 100

func read(data []byte) (Message, error) {
	return ReadMessage(bufio.NewReader(bytes.NewReader(data)), 1<<26)
}

func mustRead(t *testing.T, data []byte) Message {
	t.Helper()
	m, err := read(data)
	require.NoError(t, err)
	return m
}

var filters = []string{
	"(&(|(a=1)(b>=2)(c<=3))(!(d~=4))(e=*))", "(a=i*m*n*f)", "(a=*f)", "(a:dn:2.5.13.5:=x)", "(:2.5.13.5:=x)",
	"(a=" + strings.Repeat("long", 20_000) + ")",
}

func TestFiltersAreEncodedAsGoLDAPDoes(t *testing.T) {
	for _, text := range filters {
		filter := directory.MustFilter(text)
		theirs, err := ldap.CompileFilter(text)
		require.NoError(t, err)
		// Any byte but 0 is true. RFC 4511 asks for 0xff.
		require.Equal(t, bytes.ReplaceAll(theirs.Bytes(), []byte("\x84\x01\x01"), []byte("\x84\x01\xff")), appendFilter(nil, &filter))

		decoded := (&filterDecoder{maxDepth: depth}).decode(&decoder[string]{rest: string(theirs.Bytes())}, 1)
		require.Equal(t, filter, decoded)
	}
}

func TestSearchRoundTrip(t *testing.T) {
	want := &Search{
		Base: "<SID=S-1-5>", Scope: directory.ScopeChildren, Aliases: 3, SizeLimit: 128, TimeLimit: 1<<31 - 1, TypesOnly: true,
		Filter: directory.Constant(false), Attributes: []string{"", "cn"},
		Controls: Controls{{OID: "1.1"}, {OID: "1.2", Value: []byte{}}, Page{300, "\x00c"}.Control(true)},
	}
	got, err := DecodeSearch(mustRead(t, want.Message().Append(nil)), depth)
	require.NoError(t, err)
	require.Equal(t, want, got)

	page, err := DecodePage(got.Controls[2])
	require.NoError(t, err)
	require.Equal(t, Page{300, "\x00c"}, page)
}

func TestResultRoundTrip(t *testing.T) {
	want := Result{Referral, "dc=x", "80090308: data 52e\x00", []string{"ldap://a", "ldap://b"}, []byte("r=1"), "1.2", []byte{}, Controls{{OID: "1.3", Critical: true}}}
	m := mustRead(t, want.Append(nil, 40_000, OpExtendedResponse))
	got, err := DecodeResult(m)
	require.NoError(t, err)
	require.Equal(t, want, got)
	require.Equal(t, 40_000, m.ID)
}

func TestEntryWithSharedAttributes(t *testing.T) {
	members := strings.Fields(strings.Repeat("uid=someone,dc=example ", 4000))
	want := &directory.Entry{DN: directory.MustDN("cn=g"), Attributes: []directory.Attribute{{Name: "cn", Values: []string{"g"}}}}
	entry := EncodeEntry(want)
	entry.Shared = [][]byte{AppendAttribute(nil, "member", members)}
	want.Add("member", members...)

	split, err := SplitEntry(mustRead(t, append(entry.AppendStart(nil, 200), entry.Shared[0]...)))
	require.NoError(t, err)
	got, err := split.Decode()
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestLengthsNeedNotBeMinimal(t *testing.T) {
	m := mustRead(t, []byte("\x30\x84\x00\x00\x00\x0d\x02\x01\x07\x4a\x84\x00\x00\x00\x04dc=x"))
	require.Equal(t, Message{ID: 7, Op: OpDelete, Body: []byte("dc=x")}, m)
}

func TestBadFrames(t *testing.T) {
	for data, want := range map[string]error{
		"GET / HTTP/1.1\r\n":               ErrMalformed,
		"\x30\x80\x02\x01\x01\x00\x00":     ErrMalformed, // indefinite length
		"\x30\x84\xff\xff\xff\xff":         ErrMalformed,
		"\x30\x05\x02\x01\xff\x42\x00":     ErrMalformed, // negative ID
		"\x30\x05\x02\x01\x01\x63\x7f":     ErrMalformed, // longer than its envelope
		"\x30\x83\x10\x00\x00\x02\x01\x01": io.EOF,
	} {
		_, err := read([]byte(data))
		require.ErrorIs(t, err, want, "%q", data)
	}
	_, err := read([]byte("\x30\x84\x7f\xff\xff\xff"))
	_, tooLarge := errors.AsType[*TooLargeError](err)
	require.True(t, tooLarge, err)
}

func TestComplexSearchesAreRefused(t *testing.T) {
	deep := directory.Present("a")
	for range depth {
		deep = directory.Not(deep)
	}
	for want, search := range map[string]*Search{
		"more than 100 levels deep":  {Filter: deep},
		"more than 1048576 parts":    {Filter: directory.Filter{Children: make([]directory.Filter, maxFilterParts+1)}},
		"more than 16384 attributes": {Attributes: make([]string, maxAttributes+1)},
	} {
		_, err := DecodeSearch(search.Message(), depth)
		require.ErrorContains(t, err, want)
	}
}

// FuzzDecode feeds the gate's decoder what a client or an upstream might send.
func FuzzDecode(f *testing.F) {
	for _, text := range filters[:5] {
		search := Search{Filter: directory.MustFilter(text), Attributes: []string{"cn"}, Controls: Controls{Page{Size: 5}.Control(true)}}
		f.Add(search.Message().Append(nil))
	}
	f.Add((&Bind{Name: "cn=a", Password: "b"}).Message().Append(nil))
	f.Add(Compare{"cn=a", "b", "c"}.Message().Append(nil))
	f.Add(Extended{OIDPasswordModify, []byte("\x30\x03\x80\x01a")}.Message().Append(nil))
	f.Add(Entry{DN: []byte("cn=a"), Attributes: AppendAttribute(nil, "b", []string{"c"})}.AppendStart(nil, 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := read(data)
		if err != nil {
			return
		}
		require.Equal(t, m.Append(nil), mustRead(t, m.Append(nil)).Append(nil))
		decodeEveryWay(m)
		// What goes upstream must mean what was judged here.
		if search, err := DecodeSearch(m, depth); err == nil {
			again, err := DecodeSearch(search.Message(), depth)
			require.NoError(t, err)
			require.Equal(t, search, again)
		}
	})
}

// decodeEveryWay must not panic.
func decodeEveryWay(m Message) {
	_, _ = DecodeBind(m)
	_, _ = DecodeCompare(m)
	_, _ = DecodeWrite(m)
	_, _ = DecodeResult(m)
	_, _ = DecodeAbandon(m)
	extended, _ := DecodeExtended(m)
	extended.PasswordOwner()
	entry, _ := SplitEntry(m)
	_, _ = entry.Decode()
	for a := range entry.All() {
		a.Values()
	}
	for _, c := range m.Controls {
		_, _ = DecodePage(c)
	}
}
