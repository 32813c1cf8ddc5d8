// Package baddays tests the brake, exceptions that end and the history, through the binary in front
// of slapd: bad imports, kills, a full disk and a damaged file.
package baddays
