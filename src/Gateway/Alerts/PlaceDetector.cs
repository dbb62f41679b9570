using System.Text.Json;
using BitFaster.Caching.Lru;
using Gateway.Keys;
using Gateway.Store;
using Gateway.Usage;

namespace Gateway.Alerts;

/// <param name="Concurrent">The key has been seen here and somewhere far away at once, and an alert has said so.</param>
internal sealed record KnownPlace(Place Place, long LastSeen, bool Concurrent);

/// <summary>Finds new_country and impossible_travel, from the places that all nodes have seen a key in.</summary>
internal sealed class PlaceDetector(StoreClient store, Func<AlertSettings> settings) : IDetector
{
    private const int MaxPlaces = 100;
    private const int SamePlaceKm = 100;
    private const int MaxAttempts = 5;

    // A node reports a place that stays in use only this often, so a hop can look slower than it was, but never faster.
    private const long ReportEveryMs = 120_000;
    private const long MemoryMs = 90L * 86_400_000;
    private static readonly Script Swap = Script.Load("swap.lua");

    private readonly FastConcurrentLru<(string KeyId, Place Place), long> _reported = new(50_000);

    public bool Wants(Tally tally) => Unreported(tally).Any();

    public async Task ExamineAsync(KeyRecord key, Tally tally, Func<Finding, Task> raise)
    {
        var visits = Unreported(tally).OrderBy(visit => visit.First).DistinctBy(visit => visit.Place).Take(MaxPlaces).ToArray();
        var name = store.Key($"key:{key.Id}", "places");
        for (var attempt = 0; attempt < MaxAttempts && visits.Length > 0; attempt++)
        {
            var stored = (string?)await store.CallAsync(database => database.StringGetAsync(name));
            var places = stored is null ? [] : JsonSerializer.Deserialize(stored, AlertJson.Default.ListKnownPlace)!;

            // Alerts go first: one raised twice is merged by the cool-down, but one lost after the place was learned never comes.
            foreach (var finding in visits.SelectMany(visit => Learn(places, visit, settings())).ToArray())
            {
                await raise(finding);
            }

            List<KnownPlace> kept = [.. places.OrderByDescending(known => known.LastSeen).Take(MaxPlaces)];
            if ((int)await store.RunAsync(Swap, [name], [stored ?? "", JsonSerializer.Serialize(kept, AlertJson.Default.ListKnownPlace), MemoryMs]) == 1)
            {
                Array.ForEach(visits, visit => _reported.AddOrUpdate((key.Id, visit.Place!), visit.Last));
                return;
            }
        }
    }

    private static List<Finding> Learn(List<KnownPlace> places, Visit visit, AlertSettings settings)
    {
        var (place, findings) = (visit.Place!, new List<Finding>());
        places.RemoveAll(known => known.LastSeen < visit.First - MemoryMs);
        if (places.Count > 0 && !places.Any(known => known.Place.Country == place.Country))
        {
            var usual = string.Join(", ", places.Select(known => known.Place.Country).Distinct().Order().Take(10));
            findings.Add(new(AlertKinds.NewCountry, $"The key was used from {place} ({visit.Client.Text}). Until now it was used only from {usual}.", place.Country));
        }

        var same = places.Find(known => known.Place == place || (known.Place.Country == place.Country && known.Place.KmTo(place) < SamePlaceKm));
        places.Remove(same!);
        var concurrent = same?.Concurrent ?? false;
        foreach (var (at, other) in places.Index().OrderByDescending(known => known.Item.LastSeen).ToArray())
        {
            var km = other.Place.KmTo(place);
            var leastKm = km - place.RadiusKm - other.Place.RadiusKm;
            var apart = TimeSpan.FromMilliseconds(Math.Abs(visit.First - other.LastSeen));
            if (leastKm >= settings.TravelMinimumKm && leastKm > settings.TravelSpeedKmh * apart.TotalHours)
            {
                // A service that runs in several regions does this all day, and is told so once.
                if (!(same?.Concurrent == true && other.Concurrent))
                {
                    findings.Add(new(AlertKinds.ImpossibleTravel, $"The key was used from {other.Place} and from {place} ({visit.Client.Text}), {km:N0} km away, within {Math.Floor(apart.TotalMinutes) + 1:N0} min."));
                }

                (places[at], concurrent) = (other with { Concurrent = true }, true);
            }
        }

        places.Add(new KnownPlace(same?.Place ?? place, Math.Max(visit.Last, same?.LastSeen ?? 0), concurrent));
        return findings;
    }

    private IEnumerable<Visit> Unreported(Tally tally) => tally.Visits.Values.Where(visit =>
        visit is { Accepted: true, Place: { } place } && !(_reported.TryGet((tally.Key!.Id, place), out var at) && visit.Last - at < ReportEveryMs));
}
