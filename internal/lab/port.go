package lab

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

// Ports below those that the kernel gives to outgoing connections, so that none
// of these takes a server's port while it starts or restarts.
const (
	firstPort = 20000
	portCount = 12000
)

// FreeAddr reserves a loopback TCP address, as host:port, until t ends.
func FreeAddr(t T) string {
	t.Helper()
	return reserve(t, func() string {
		return net.JoinHostPort("127.0.0.1", strconv.Itoa(firstPort+rand.IntN(portCount)))
	})
}

// reserve finds a free address among the candidates. It holds the UDP port of
// the same number as a lock, which other test processes see and none can leak.
func reserve(t T, candidate func() string) string {
	t.Helper()
	var addr string
	Eventually(t, "a free address", func() error {
		addr = candidate()
		lock, err := net.ListenPacket("udp", addr)
		if err != nil {
			return err
		}
		t.Cleanup(func() { _ = lock.Close() })
		// Probing by listening would race with a fork, whose child holds the socket until its exec.
		if Listening(addr)() == nil {
			return fmt.Errorf("%s is in use", addr)
		}
		return nil
	})
	return addr
}

// Listening returns a readiness check that passes once addr accepts connections.
func Listening(addr string) func() error {
	return func() error {
		conn, err := net.DialTimeout("tcp", addr, Patience)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
