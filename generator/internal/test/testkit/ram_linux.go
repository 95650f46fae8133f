package testkit

import "golang.org/x/sys/unix"

// ramFolder is a folder in memory that has room for the tests and lets them run files, or "" if there is none.
// In a container, /dev/shm is often too small or mounted with noexec.
func ramFolder() string {
	const dir, room = "/dev/shm", 2 << 30
	var mount unix.Statfs_t
	if unix.Statfs(dir, &mount) != nil || unix.Access(dir, unix.W_OK) != nil {
		return ""
	}
	inMemory := mount.Type == unix.TMPFS_MAGIC
	runsFiles := mount.Flags&unix.ST_NOEXEC == 0
	hasRoom := float64(mount.Bavail)*float64(mount.Bsize) >= room
	if inMemory && runsFiles && hasRoom {
		return dir
	}
	return ""
}
