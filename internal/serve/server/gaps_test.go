package server

import (
	"os"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/jimlambrt/gldap"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// startBareGldap answers everything with success, and tells what it saw of a search's controls or a modify's value.
func startBareGldap(t *testing.T) string {
	t.Helper()
	mux := &gldap.Mux{}
	require.NoError(t, mux.DefaultRoute(func(w *gldap.ResponseWriter, r *gldap.Request) {
		seen := ""
		if m, err := r.GetSearchMessage(); err == nil && len(m.Controls) > 0 {
			seen = string(m.Controls[0].Encode().Bytes())
		}
		if m, err := r.GetModifyMessage(); err == nil {
			seen = m.Changes[0].Modification.Vals[0]
		}
		_ = w.Write(r.NewResponse(gldap.WithResponseCode(gldap.ResultSuccess), gldap.WithDiagnosticMessage(seen)))
	}))
	bare, err := gldap.NewServer(gldap.WithLogger(hclog.NewNullLogger()))
	require.NoError(t, err)
	require.NoError(t, bare.Router(mux))
	addr := lab.FreeAddr(t)
	go func() { _ = bare.Run(addr) }()
	lab.Eventually(t, "gldap to listen", lab.Listening(addr))
	t.Cleanup(func() { _ = bare.Stop() })
	return addr
}

// When a bare gldap passes one of these, the gate can stop covering for it.
func TestRequestsOnWhichGldapHangsUp(t *testing.T) {
	bare, gate := startBareGldap(t), start(t)
	for name, c := range map[string]struct {
		request wire.Message
		want    wire.Code
	}{
		"compare":        {wire.Compare{DN: "cn=g", Attribute: "member", Value: "cn=u"}.Message(), wire.Success},
		"rename":         {wire.Message{Op: wire.OpRename, Body: []byte("\x04\x04cn=a\x04\x04cn=b\x01\x01\xff")}, wire.Success},
		"version 2 bind": {wire.Message{Op: wire.OpBind, Body: []byte("\x02\x01\x02\x04\x04cn=a\x80\x01b")}, wire.Success},
		"SASL bind":      {wire.Message{Op: wire.OpBind, Body: []byte("\x02\x01\x03\x04\x00\xa3\x08\x04\x06GSSAPI")}, wire.AuthMethodNotSupported},
		":dn: filter":    {(&wire.Search{Filter: directory.MustFilter("(ou:dn:=x)")}).Message(), wire.Success},
	} {
		t.Run(name, func(t *testing.T) {
			direct := dial(t, bare)
			direct.send(1, c.request)
			direct.requireHangUp()

			gated := dial(t, gate.addr)
			require.Equal(t, c.want, gated.ask(c.request).Code)
			require.Equal(t, wire.Success, gated.ask(search("now")).Code)
		})
	}
}

func (c *client) requireHangUp() {
	c.t.Helper()
	_, err := c.read()
	require.Error(c.t, err)
	require.NotErrorIs(c.t, err, os.ErrDeadlineExceeded)
}

func TestAbandon(t *testing.T) {
	direct := dial(t, startBareGldap(t))
	direct.send(2, wire.Abandon(1))
	direct.requireHangUp()

	f := start(t)
	c := dial(t, f.addr)
	c.send(1, search("wait"))
	<-f.started
	c.send(2, wire.Abandon(1))
	<-f.started // again, as its context ends
	c.send(3, search("now"))
	require.Equal(t, wire.Success, c.result(3).Code, "the abandoned search gets no reply")
}

func TestWhatGldapWouldChangeArrivesWhole(t *testing.T) {
	direct, gated := dial(t, startBareGldap(t)), dial(t, start(t).addr)

	paged := search("now")
	paged.Controls = wire.Controls{wire.Page{Size: 5}.Control(true)}
	require.NotContains(t, direct.ask(paged).Message, wire.OIDPaging+"\x01\x01", "gldap now keeps criticality")
	require.Equal(t, paged.Controls, gated.ask(paged).Controls)

	modify := wire.Message{Op: wire.OpModify, Body: []byte("\x04\x04cn=a\x30\x10\x30\x0e\x0a\x01\x02\x30\x09\x04\x02sn\x31\x03\x04\x01v")}
	require.NotEqual(t, "v", direct.ask(modify).Message, "gldap now decodes the values of a modify")
	require.Equal(t, string(modify.Body), gated.ask(modify).Message)

	extended := wire.Extended{Name: wire.OIDPasswordModify, Value: []byte("value")}.Message()
	require.Equal(t, string(extended.Body), gated.ask(extended).Message)
}

func TestReferencesAreSent(t *testing.T) {
	c := dial(t, start(t).addr)
	c.send(1, search("refer"))
	m, err := c.read()
	require.NoError(t, err)
	require.Equal(t, wire.Message{ID: 1, Op: wire.OpSearchReference, Body: []byte("\x04\x08ldap://a\x04\x08ldap://b")}, m)
}

func TestTheSessionKnowsTheClientsAddress(t *testing.T) {
	seen := make(chan string, 1)
	f := start(t, func(o *Options) {
		o.Open = func(client string) Session {
			seen <- client
			return &echo{}
		}
	})
	require.Equal(t, dial(t, f.addr).LocalAddr().String(), <-seen)
}
