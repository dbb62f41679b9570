using Gateway.Tests.SignIn;

namespace Gateway.Tests.Dashboard;

/// <summary>What would surprise a person later is said when they can still mend it.</summary>
public class ForewarningTests : Scene
{
    [Fact]
    public async Task Portal_link_has_the_bounds_of_its_form_and_is_made_once()
    {
        var gateway = await StartAsync();
        await gateway.EditOwnerAsync(new { billing_day = 2 });
        var cookie = await SessionTests.SignInAsync(gateway, await gateway.OperatorAsync());
        var form = await Http.GetAsync($"{gateway.Admin}/owners/link?name=acme", cookie);
        Task<Reply> SendAsync(string addresses) =>
            Http.SendAsync("POST", $"{gateway.Admin}/owners/link", $"{SessionTests.Hidden(form)}&name=acme&scope=READ&allowed_ips={addresses}", PortalTests.Form, cookie);

        var refused = await SendAsync("192.0.2.0/24,nowhere");
        var made = await SendAsync("192.0.2.0/24");
        var again = await SendAsync("192.0.2.0/24");

        Assert.Matches("value=\"WRITE\"[^>]* checked", form.Body);
        Assert.Contains("Allowed IPs: Entry 2", refused.Expect(400).Words());
        Assert.Contains("up to the scope READ", made.Words());
        Assert.Contains("No second link was made", again.Words());
        Assert.Matches("Portal link Scope: READ Allowed IPs: 192.0.2.0/24 acme [^:]* Edit owner", await new Visit(gateway, cookie).ReadAsync("/audit"));
    }

    [Theory]
    [InlineData(false, "will be served again")]
    [InlineData(true, "will still be refused")]
    public async Task Question_before_resuming_a_key_says_whether_it_will_be_served(bool isOwnerSuspended, string outcome)
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync(new { owner = "acme", suspended = true });
        await gateway.EditOwnerAsync(new { suspended = isOwnerSuspended });
        var visit = new Visit(gateway, await SessionTests.SignInAsync(gateway, await gateway.OperatorAsync()));

        Assert.Contains(outcome, await visit.ReadAsync($"/keys/{key.Id}/suspension?suspended=no"));
    }

    [Fact]
    public async Task Tokens_page_warns_of_a_misspelt_permission_and_of_an_owner_in_another_letter_case()
    {
        var gateway = await StartAsync();
        await gateway.EditOwnerAsync(new { billing_day = 2 });
        var staff = await Visit.OfStaffAsync(gateway);

        var meant = await staff.PostAsync("/keys/new", "name=One&owner=acme");
        var mistyped = await staff.PostAsync("/keys/new", "name=Two&owner=ACME&permissions=invoice:reed");

        Assert.Contains("It belongs to acme, and its plan is default.", meant.Words());
        Assert.DoesNotContain("another owner", meant.Words());
        Assert.Contains("acme is another owner", mistyped.Words());
        Assert.Contains("invoice:reed, which no route needs", mistyped.Words());
    }

    [Fact]
    public async Task Form_that_cannot_work_is_not_shown()
    {
        var gateway = await StartAsync();
        var replaced = await gateway.CreateAsync(new { owner = "acme", scope = "READ" });
        var wider = await gateway.CreateAsync(new { owner = "acme", scope = "WRITE" });
        (await gateway.ApiAsync("POST", $"/api/keys/{replaced.Id}/rotate", new { grace = "1h" })).Expect(201);
        var visitor = await Visit.ByLinkAsync(gateway, new { scope = "READ" });

        var rotation = (await visitor.GetAsync($"/keys/{replaced.Id}/rotate")).Expect(409);
        var edit = (await visitor.GetAsync($"/keys/{wider.Id}/edit")).Expect(403);

        Assert.Contains("already replaced", rotation.Words());
        Assert.DoesNotContain("second successor", rotation.Words());
        Assert.Contains("further than this visit allows", edit.Words());
    }

    [Fact]
    public async Task Staff_are_told_that_a_portal_link_would_end_their_sign_in()
    {
        var gateway = await StartAsync();
        await gateway.EditOwnerAsync(new { billing_day = 2 });
        var link = await PortalTests.LinkAsync(gateway);
        var staff = await Visit.OfStaffAsync(gateway);

        Assert.Contains("signed in as staff", await staff.ReadAsync(new Uri(link).PathAndQuery));
        Assert.DoesNotContain("signed in as staff", (await Http.GetAsync(link)).Expect(200).Words());
    }

    [Fact]
    public async Task Form_that_is_sent_after_signing_out_is_said_to_be_unsaved()
    {
        var staff = await Visit.OfStaffAsync(await StartAsync());
        var afterSigningOut = (await staff.PostAsync("/logout")).Header("Location")!;
        var afterForm = (await staff.PostAsync("/keys/new", "name=Late")).Header("Location")!;

        Assert.DoesNotContain("Nothing was changed", await staff.ReadAsync(afterSigningOut));
        Assert.Contains("Nothing was changed. Your sign-in had ended", await staff.ReadAsync(afterForm));
    }
}
