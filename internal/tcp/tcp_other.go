//go:build !linux

package tcp

import "net"

// Quicken returns the connection as it is: the raw calls are written and measured for Linux alone.
func Quicken(c net.Conn) net.Conn { return c }
