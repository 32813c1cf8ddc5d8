package tcp_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/nettest"

	"ldapd/internal/tcp"
)

func pair() (near, far net.Conn, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	if near, err = net.Dial("tcp", listener.Addr().String()); err == nil {
		far, err = listener.Accept()
	}
	return near, far, err
}

func TestItKeepsTheContractOfAConnection(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		near, far, err := pair()
		return tcp.Quicken(near), tcp.Quicken(far), func() { _, _ = near.Close(), far.Close() }, err
	})
}

func TestAWriteLargerThanTheBuffersArrivesWhole(t *testing.T) {
	near, far, err := pair()
	require.NoError(t, err)
	defer far.Close()
	sent := make([]byte, 16<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		defer near.Close()
		n, err := tcp.Quicken(near).Write(sent)
		assert.NoError(t, err)
		assert.Equal(t, len(sent), n)
	}()
	got, err := io.ReadAll(tcp.Quicken(far))
	require.NoError(t, err)
	require.True(t, bytes.Equal(sent, got))
}

func TestErrorsAreThoseOfPackageNet(t *testing.T) {
	near, far, err := pair()
	require.NoError(t, err)
	quick, buffer := tcp.Quicken(near), make([]byte, 1)
	sameError := func(want error) {
		t.Helper()
		_, usual := near.Read(buffer)
		_, err := quick.Read(buffer)
		require.ErrorIs(t, err, want)
		require.EqualError(t, err, usual.Error())
	}
	require.NoError(t, quick.SetReadDeadline(time.Now()))
	sameError(os.ErrDeadlineExceeded)
	require.NoError(t, quick.SetReadDeadline(time.Time{}))
	require.NoError(t, far.Close())
	sameError(io.EOF)
	require.NoError(t, quick.Close())
	sameError(net.ErrClosed)
}
