"""Which places do we forecast for, and what stands there?"""

import streamlit as st

from dashboard.forms.changes import change, confirmed, done, refusals, show_outcome
from dashboard.forms.new_site import ZONE_HELP, add_a_site
from dashboard.shell.controls import choose_target, target_label
from dashboard.shell.markup import badge, show_table
from dashboard.shell.page import Page
from dashboard.views.admin.farms import edit_farm, edit_portfolios
from db.power.farms import farm_versions, read_farms
from db.sites.neighbours import neighbours_of, set_neighbours
from db.sites.registry import Site, add_site, list_sites, retire_site
from forecasting.products.trading.markets import known_zones


def show(page: Page) -> None:
    show_outcome()
    with page.engine.connect() as connection:
        sites = list_sites(connection, retired=True)
        versions = farm_versions(connection, sites)
        by_version = read_farms(connection, list(versions.values()))
    farms = {site_id: by_version[version] for site_id, version in versions.items()}
    rows = [
        (
            *(site.key, site.name, site.buoy or "none"),
            "none" if site.latitude is None else f"{site.latitude:.2f}, {site.longitude:.2f}",
            f"{farm.count} x {farm.device.name}, {farm.capacity_mw:g} MW" if (farm := farms.get(site.id)) else "none",
            badge("In service", "good") if site.active else badge("Retired", "quiet"),
        )
        for site in sites
    ]
    if rows:
        show_table(["Key", "Name", "Station", "Latitude, longitude", "Farm", "State"], rows, short=True)
    else:
        st.info("There are no sites yet. Add the first one below.")
    adding, changing, portfolios = st.tabs(["Add a site", "Change a site or its farm", "Portfolios"])
    zones = ["UTC", *sorted(known_zones() - {"UTC"})]
    with adding:
        add_a_site(page, zones)
    with changing:
        if sites:
            site = choose_target(sites, width=340)
            place, plant = st.columns([2, 3], gap="large")
            with place:
                st.subheader("Site", anchor=False)
                _edit(page, site, zones)
                if site.active:
                    _edit_neighbours(page, site)
            with plant:
                st.subheader("Farm", anchor=False)
                edit_farm(page, site, farms.get(site.id))
    with portfolios:
        edit_portfolios(page, [site.key for site in page.sites if site.id in farms])


def _edit(page: Page, site: Site, zones: list[str]) -> None:
    with st.form(f"site {site.id}"), refusals():
        name = st.text_input("Name", site.name)
        held = zones.index(site.time_zone) if site.zone_given else None
        zone = st.selectbox("Local time zone", zones, held, placeholder="Not set", help=ZONE_HELP)
        if st.form_submit_button("Save site" if site.active else "Put back in service", type="primary"):
            action = "site.change" if site.active else "site.restore"
            with change(page, action, site.key, {"name": name, "time_zone": zone}) as connection:
                add_site(connection, site.key, name=name, time_zone=zone, simulated=site.simulated)
            done(f"{site.key} is saved.")
    consequence = f"No more forecasts are made for {site.key}, and any portfolio will lack it. Its data stays."
    if site.active and confirmed("Retire the site", consequence, f"retire {site.id}"):
        with refusals():
            with change(page, "site.remove", site.key) as connection:
                retire_site(connection, site.key)
            done(f"{site.key} is retired.")


def _edit_neighbours(page: Page, site: Site) -> None:
    others = {each.key: each for each in page.sites if each.id != site.id and each.simulated == site.simulated}
    with page.engine.connect() as connection:
        held = [key for key in neighbours_of(connection, [site], page.now).get(site.id, []) if key in others]
    with st.form(f"neighbours {site.id}"), refusals():
        keys = st.multiselect("Neighbours", others, held, format_func=lambda key: target_label(others[key]))
        st.caption("They stand in while this buoy is silent, if a training finds that they beat its own fallback.")
        if st.form_submit_button("Save neighbours"):
            with change(page, "site.neighbours.set", site.key, {"neighbours": keys}) as connection:
                set_neighbours(connection, site, keys, page.now)
            done("The next training tries these neighbours." if keys else f"{site.key} has no neighbours now.")
