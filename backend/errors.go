package backend

import "errors"

var (
	// ErrUnavailable means that a server could not be reached, stopped
	// answering or hung up. It says nothing about the data.
	ErrUnavailable = errors.New("upstream unavailable")

	// ErrCredentials means that a server refused the service account.
	ErrCredentials = errors.New("service account refused")

	// ErrNoSuchBase means that the base of a search does not exist, or that
	// the service account may not see it.
	ErrNoSuchBase = errors.New("no such entry, or the service account may not read it")
)
