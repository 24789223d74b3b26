namespace Iklpd.Cli;

/// <summary>A private file in a folder. It has no name, so even a process that is killed leaves nothing.</summary>
internal class ScratchFile : FileStream
{
    public ScratchFile(string folder)
        : base(Path.Join(folder, $".iklpd-{Guid.NewGuid():N}.tmp"), Options()) => File.Delete(Name);

    /// <summary>Copies all of its bytes, and gives their space back.</summary>
    public void MoveTo(Stream target)
    {
        Position = 0;
        CopyTo(target);
        Dispose();
    }

    private static FileStreamOptions Options()
    {
        FileStreamOptions options = new()
        {
            Mode = FileMode.CreateNew,
            Access = FileAccess.ReadWrite,
            Share = FileShare.Delete,
            BufferSize = 0,
        };
        if (!OperatingSystem.IsWindows())
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        return options;
    }
}
