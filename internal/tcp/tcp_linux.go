package tcp

import (
	"cmp"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// Quicken returns a connection that behaves as the given one does, deadlines included.
func Quicken(c net.Conn) net.Conn {
	if socket, ok := c.(*net.TCPConn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			return &conn{socket, raw}
		}
	}
	return c
}

type conn struct {
	*net.TCPConn
	raw syscall.RawConn
}

func (c *conn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	var n int
	var errno syscall.Errno
	err := c.raw.Read(func(fd uintptr) (done bool) {
		n, errno = transfer(syscall.SYS_READ, fd, p)
		return errno != syscall.EAGAIN
	})
	if err == nil && errno == 0 && n == 0 {
		return 0, io.EOF
	}
	return n, c.failure("read", err, errno)
}

func (c *conn) Write(p []byte) (int, error) {
	var written int
	var errno syscall.Errno
	err := c.raw.Write(func(fd uintptr) (done bool) {
		for errno = 0; written < len(p) && errno == 0; {
			var n int
			n, errno = transfer(syscall.SYS_WRITE, fd, p[written:])
			written += n
		}
		return errno != syscall.EAGAIN
	})
	return written, c.failure("write", err, errno)
}

func transfer(call, fd uintptr, p []byte) (int, syscall.Errno) {
	for {
		switch n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p))); errno {
		case 0:
			return int(n), 0
		case syscall.EINTR:
		default:
			return 0, errno
		}
	}
}

// failure words an error as package net does. waitErr is from waiting for the socket: a deadline, or its closing.
func (c *conn) failure(op string, waitErr error, errno syscall.Errno) error {
	var cause error
	switch {
	case waitErr != nil:
		cause = cmp.Or(errors.Unwrap(waitErr), waitErr)
	case errno != 0:
		cause = os.NewSyscallError(op, errno)
	default:
		return nil
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: cause}
}
