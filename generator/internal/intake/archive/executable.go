package archive

import (
	"bytes"
	"debug/elf"
	"debug/macho"
	"debug/pe"
	"encoding/binary"
	"slices"
)

// headSize covers the header of an executable, a PE file's DOS stub included.
const headSize = 2048

// The architectures that regen recognises, by their codes in each format.
var (
	elfArchs = map[elf.Machine]string{
		elf.EM_X86_64: "amd64", elf.EM_386: "386", elf.EM_ARM: "arm", elf.EM_AARCH64: "arm64",
	}
	machoArchs = map[macho.Cpu]string{
		macho.CpuAmd64: "amd64", macho.Cpu386: "386", macho.CpuArm: "arm", macho.CpuArm64: "arm64",
	}
	peArchs = map[uint16]string{
		pe.IMAGE_FILE_MACHINE_AMD64: "amd64", pe.IMAGE_FILE_MACHINE_I386: "386",
		pe.IMAGE_FILE_MACHINE_ARMNT: "arm", pe.IMAGE_FILE_MACHINE_ARM64: "arm64",
	}
)

// Target is the platform that an executable was built for. Arch is empty for an architecture that regen does not
// recognise.
type Target struct {
	// OS is "darwin", "windows", "freebsd", or "" for an ELF file that does not say.
	OS   string
	Arch string
}

// Runs reports whether the target is the platform with these names.
func (t Target) Runs(os, arch string) bool {
	sameOS := t.OS == os || t.OS == "" && os != "darwin" && os != "windows"
	known := slices.Contains([]string{"amd64", "386", "arm", "arm64"}, arch)
	return sameOS && (t.Arch == arch || t.Arch == "" && !known)
}

func (t Target) String() string {
	name := map[string]string{"": "Linux or Unix", "darwin": "macOS", "windows": "Windows", "freebsd": "FreeBSD"}[t.OS]
	if t.Arch == "" {
		return name + " on another architecture"
	}
	return name + " on " + t.Arch
}

// Executable reads the targets from the head of an ELF, Mach-O or PE file. A script has none. The debug
// packages would need the whole file unpacked.
func Executable(head []byte) []Target {
	if len(head) < 20 {
		return nil
	}
	little := binary.LittleEndian
	big := binary.BigEndian
	switch {
	case bytes.HasPrefix(head, []byte(elf.ELFMAG)):
		machine := elf.Machine(little.Uint16(head[18:])) // The four that are told apart are little-endian.
		t := Target{Arch: elfArchs[machine]}
		if elf.OSABI(head[elf.EI_OSABI]) == elf.ELFOSABI_FREEBSD {
			t.OS = "freebsd"
		}
		return []Target{t}
	case little.Uint32(head) == macho.Magic64, little.Uint32(head) == macho.Magic32:
		return []Target{machoTarget(little.Uint32(head[4:]))}
	case big.Uint32(head) == macho.MagicFat && big.Uint32(head[4:]) < 20: // A Java class has the same magic.
		var targets []Target
		for i := range int(big.Uint32(head[4:])) {
			if at := 8 + 20*i; at+4 <= len(head) {
				targets = append(targets, machoTarget(big.Uint32(head[at:])))
			}
		}
		return targets
	case bytes.HasPrefix(head, []byte("MZ")) && len(head) >= 64:
		at := int64(little.Uint32(head[60:]))
		if at+6 > int64(len(head)) || string(head[at:at+4]) != "PE\x00\x00" {
			return nil
		}
		return []Target{{OS: "windows", Arch: peArchs[little.Uint16(head[at+4:])]}}
	}
	return nil
}

func machoTarget(cpu uint32) Target {
	return Target{OS: "darwin", Arch: machoArchs[macho.Cpu(cpu)]}
}

// WhyNotRunnable describes a file that certainly cannot be run, judging by its first bytes. It returns "" for any other
// file.
func WhyNotRunnable(head []byte) string {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch _, noArchive := sniff(head); {
	case len(head) == 0:
		return "empty"
	case isLibrary(head):
		return "a library or an object file"
	case starts("#!"), len(Executable(head)) > 0:
		return ""
	case noArchive == nil, starts("\x28\xb5\x2f\xfd"), starts("7z\xbc\xaf"), starts("!<arch>"):
		return "an archive"
	case IsLFSPointer(head):
		return "a Git LFS pointer"
	case starts("<"):
		return "a web page"
	}
	return ""
}

// IsLFSPointer reports whether a file only stands for one that Git LFS keeps.
func IsLFSPointer(head []byte) bool { return bytes.HasPrefix(head, []byte("version https://git-lfs")) }

// isLibrary cannot tell an ELF shared library, which has the same type as a position-independent executable.
func isLibrary(head []byte) bool {
	if len(Executable(head)) == 0 {
		return false
	}
	little := binary.LittleEndian
	switch head[0] {
	case elf.ELFMAG[0]:
		return elf.Type(little.Uint16(head[16:])) == elf.ET_REL
	case 'M':
		at := int(little.Uint32(head[60:])) + 22
		return at+2 <= len(head) && little.Uint16(head[at:])&pe.IMAGE_FILE_DLL != 0
	}
	isFat := binary.BigEndian.Uint32(head) == macho.MagicFat
	libraryTypes := []macho.Type{macho.TypeObj, macho.TypeDylib, macho.TypeBundle}
	return !isFat && slices.Contains(libraryTypes, macho.Type(little.Uint32(head[12:])))
}

// NeedsLoader reports whether an ELF file names a dynamic loader. Linkers put that entry among the first.
func NeedsLoader(head []byte) bool {
	if len(head) < 64 || !bytes.HasPrefix(head, []byte(elf.ELFMAG)) {
		return false
	}
	var order binary.ByteOrder = binary.LittleEndian
	if elf.Data(head[elf.EI_DATA]) == elf.ELFDATA2MSB {
		order = binary.BigEndian
	}
	table := order.Uint64(head[32:])
	size := order.Uint16(head[54:])
	count := order.Uint16(head[56:])
	if elf.Class(head[elf.EI_CLASS]) == elf.ELFCLASS32 {
		table = uint64(order.Uint32(head[28:]))
		size = order.Uint16(head[42:])
		count = order.Uint16(head[44:])
	}
	for i := range uint64(count) {
		at := min(table, headSize) + i*uint64(size)
		if at+4 <= uint64(len(head)) && elf.ProgType(order.Uint32(head[at:])) == elf.PT_INTERP {
			return true
		}
	}
	return false
}
