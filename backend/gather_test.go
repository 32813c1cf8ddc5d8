package backend

import (
	"io"
	"math/rand/v2"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGatheringLosesAndReordersNothing(t *testing.T) {
	near, far := net.Pipe()
	var u Upstream
	u.NewClient()
	socket, dice := u.gathering(near), rand.NewChaCha8([32]byte{})
	reply := make([]byte, 3*gatherSize)
	_, _ = dice.Read(reply)
	sizes := []int{1, 300, 300, 7, gatherSize + 1, 5000, gatherSize / 2}
	go func() {
		defer far.Close()
		for range 2 {
			_, _ = far.Read(make([]byte, 1))
			rest := reply
			for _, size := range sizes {
				_, _ = far.Write(rest[:size])
				rest = rest[size:]
			}
			_, _ = far.Write(rest)
		}
	}()
	for range 2 {
		_, err := socket.Write([]byte{0})
		require.NoError(t, err)
		got := make([]byte, len(reply))
		for at := 0; at < len(got); at += 512 {
			_, err := io.ReadFull(socket, got[at:at+512])
			require.NoError(t, err)
		}
		require.Equal(t, reply, got)
	}
	_, err := socket.Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)
}
