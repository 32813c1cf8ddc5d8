//go:build !linux

package tcp

import "net"

// Quicken returns the connection as it is: only Linux lets programs make system calls by number.
func Quicken(c net.Conn) net.Conn { return c }
