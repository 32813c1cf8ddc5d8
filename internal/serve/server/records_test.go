package server

import (
	"bufio"
	"crypto/tls"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

func TestLongRepliesOverTLSArriveWholeBesideShortOnes(t *testing.T) {
	certificate := lab.NewCertificate(t)
	pair, err := tls.LoadX509KeyPair(certificate.CertFile, certificate.KeyFile)
	require.NoError(t, err)
	f := start(t, func(o *Options) {
		o.Server.Listen, o.Certificate = []string{"ldaps://127.0.0.1:0"}, func() *tls.Certificate { return &pair }
	})
	c := dial(t, strings.TrimPrefix(f.addr, "ldaps://"))
	c.Conn = tls.Client(c.Conn, certificate.ClientConfig())
	c.in = bufio.NewReader(c.Conn)
	c.ask(bind("cn=app"))

	var text strings.Builder
	for n := 0; text.Len() < 5*flushSize; n++ {
		text.WriteString(strconv.Itoa(n))
	}
	sizes := []int{1, recordSize - 20, recordSize, 2, 5 * flushSize, 3, 2 * flushSize}
	for i, size := range sizes {
		c.send(i+1, wire.Message{Op: wire.OpCompare, Body: []byte(text.String()[:size])})
	}
	for range sizes {
		m, err := c.read()
		require.NoError(t, err)
		result, err := wire.DecodeResult(m)
		require.NoError(t, err)
		require.Equal(t, text.String()[:sizes[m.ID-1]], result.Message)
	}
}
