// Package packaging tests what `make install` and `make deb` deliver. It installs nothing on the machine.
package packaging
