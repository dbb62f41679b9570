using System.Globalization;
using System.Net;
using System.Net.Sockets;
using BitFaster.Caching.Lru;
using MaxMind.Db;

namespace Gateway.Usage;

/// <summary>Places addresses with an MMDB file. Any thread may ask, and a lookup reads only memory.</summary>
internal sealed partial class Geography(ILogger<Geography> log)
{
    private const int MaxCached = 10_000;

    private (string Path, DateTime Written, long Length) _version = ("", default, 0);
    private volatile Database? _database;

    /// <summary>Reads the whole file, so that overwriting it in place cannot pull it from under a lookup.</summary>
    public static Reader Open(string path) => new(path, FileAccessMode.Memory);

    public static bool IsFileFault(Exception error) =>
        error is IOException or UnauthorizedAccessException or InvalidDatabaseException or DeserializationException or ArgumentException;

    /// <summary>Takes up a changed file. One that cannot be read leaves the last good one in use.</summary>
    /// <remarks>For one caller at a time.</remarks>
    public void Refresh(GeoSettings settings)
    {
        var path = settings.Database;
        try
        {
            var version = VersionOf(path);
            if (version == _version)
            {
                return;
            }

            _version = version;

            // A lookup may still be reading the old one, so that is left to the collector.
            _database = path.Length == 0 ? null : new Database(Open(path), new(MaxCached));
        }
        catch (Exception error) when (IsFileFault(error))
        {
            LogUnreadable(log, path, error.Message);
        }
    }

    /// <param name="country">What a trusted proxy said. It wins where the database disagrees.</param>
    public Place? Locate(IPAddress address, string? country)
    {
        var database = _database;
        var place = database?.Places.GetOrAdd(address, Find, database.Reader);
        return country is null || place?.Country == country ? place : new Place(country);
    }

    private static (string Path, DateTime Written, long Length) VersionOf(string path)
    {
        if (!File.Exists(path))
        {
            return (path, default, 0);
        }

        var file = (FileInfo?)File.ResolveLinkTarget(path, returnFinalTarget: true) ?? new FileInfo(path);
        return (path, file.LastWriteTimeUtc, file.Length);
    }

    private static Place? Find(IPAddress address, Reader reader)
    {
        // A file of IPv4 alone would answer for the first 32 bits of an IPv6 address.
        if (address.AddressFamily == AddressFamily.InterNetworkV6 && reader.Metadata.IPVersion == 4)
        {
            return null;
        }

        try
        {
            // MaxMind's layout nests its values. Several free databases keep them at the top.
            var found = reader.Find<Dictionary<string, object>>(address);
            if ((At(found, "country", "iso_code") ?? At(found, "country_code")) is not string { Length: 2 } country)
            {
                return null;
            }

            var city = (At(found, "city", "names", "en") ?? At(found, "city")) as string;
            return new Place(
                country.ToUpperInvariant(),
                string.IsNullOrEmpty(city) ? null : city,
                Number(At(found, "location", "latitude") ?? At(found, "latitude")),
                Number(At(found, "location", "longitude") ?? At(found, "longitude")),
                Number(At(found, "location", "accuracy_radius")) ?? 100);
        }
        catch (Exception error) when (IsFileFault(error))
        {
            return null;
        }
    }

    private static object? At(object? value, params string[] path) =>
        path.Aggregate(value, (current, name) => current is IDictionary<string, object> map && map.TryGetValue(name, out var next) ? next : null);

    private static double? Number(object? value) => value is double or float or int or long ? Convert.ToDouble(value, CultureInfo.InvariantCulture) : null;

    [LoggerMessage(LogLevel.Warning, "Cannot read the geography database {Path}: {Reason} The last good one stays in use.")]
    private static partial void LogUnreadable(ILogger log, string path, string reason);

    private sealed record Database(Reader Reader, FastConcurrentLru<IPAddress, Place?> Places);
}
