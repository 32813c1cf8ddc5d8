package server

import (
	"bufio"
	"io"
	"net"
	"sync"
)

// recordSize is the most that TLS puts into one record, and so into one system call.
const recordSize = 16 << 10

// underTLS is the socket as TLS sees it.
type underTLS struct {
	net.Conn
	in *bufio.Reader // may already hold the start of the handshake

	mu       sync.Mutex // TLS writes while it reads, too
	gathered *[]byte
}

func (u *underTLS) Read(p []byte) (int, error) { return u.in.Read(p) }

func (u *underTLS) Write(record []byte) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.gathered == nil {
		return u.Conn.Write(record)
	}
	*u.gathered = append(*u.gathered, record...)
	return len(record), nil
}

// writeAtOnce sends all the records of a text in one system call.
func (u *underTLS) writeAtOnce(secured io.Writer, text []byte) error {
	records, _ := buffers.Get().(*[]byte)
	defer buffers.Put(records)
	u.mu.Lock()
	*records, u.gathered = (*records)[:0], records
	u.mu.Unlock()

	_, err := secured.Write(text)

	u.mu.Lock()
	defer u.mu.Unlock()
	if u.gathered = nil; err == nil {
		_, err = u.Conn.Write(*records)
	}
	return err
}
