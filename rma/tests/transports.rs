//! One set of checks, for every transport.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use dptrie_rma::{
    Access, Batch, Comm, Error, Gather, Letter, Mailboxes, Parcels, Rank, Reduce, Server, Window,
};

fn byte_at(rank: usize, offset: usize) -> u8 {
    (offset.wrapping_mul(2_654_435_761) >> 11 ^ offset ^ (rank * 31)) as u8
}

/// Parts of awkward lengths: none is whole pages, one is empty, and one has several tiles.
fn len_of(rank: usize) -> usize {
    [1_200_001, 4097, 0, 1][rank % 4]
}

fn filled(comm: &Comm) -> Window {
    let me = comm.rank().index();
    let mut window = comm.allocate(len_of(me)).unwrap();
    assert!(window.iter().all(|&byte| byte == 0));
    window.iter_mut().enumerate().for_each(|(offset, byte)| *byte = byte_at(me, offset));
    window.publish()
}

fn check_reads(comm: &Comm, access: Access, scale: usize) {
    let (window, mut random) = (filled(comm), fastrand::Rng::with_seed(comm.rank().index() as u64));
    let (mut batch, mut gather) = (Batch::new(), Gather::new());
    let targets: Vec<usize> = (0..comm.size()).filter(|&rank| len_of(rank) > 0).collect();
    // From nothing, over sparse, to dense; and the ranks differ.
    for count in
        [0, 1, 30, 5 * scale, 40 * scale].map(|count| count * (1 + comm.rank().index() % 2))
    {
        let place = |_| {
            Some(targets[random.usize(..targets.len())])
                .map(|rank| (rank, random.usize(..len_of(rank))))
                .unwrap()
        };
        let places: Vec<(usize, usize)> = (0..count).map(place).collect();
        let mut bytes = vec![0; count];
        window
            .gather(&mut gather, access, |at| (Rank::new(places[at].0), places[at].1), &mut bytes)
            .unwrap();
        assert!(bytes.into_iter().eq(places.iter().map(|&(rank, offset)| byte_at(rank, offset))));

        let mut expected = Vec::new();
        for &(rank, offset) in &places {
            let len =
                random.usize(..if count < 100 { 20_000 } else { 40 }).min(len_of(rank) - offset);
            batch.push(Rank::new(rank), offset, len);
            expected.extend((offset..offset + len).map(|offset| byte_at(rank, offset)));
        }
        assert!(window.read(&mut batch, access).unwrap() == expected);
    }

    for (rank, offset, len) in [(0, len_of(0), 1), (0, usize::MAX, 2), (comm.size(), 0, 1)] {
        batch.push(Rank::new(rank), offset, len);
        assert_eq!(window.read(&mut batch, access), Err(Error::OutOfBounds { rank, offset, len }));
        assert!(
            window.gather(&mut gather, access, |_| (Rank::new(rank), offset), &mut [0]).is_err()
        );
    }

    gather.free();
    let mut edited = window.edit();
    edited.fill(7);
    let window = edited.publish();
    batch.push(Rank::ROOT, 5, 2);
    assert_eq!(window.read(&mut batch, access).unwrap(), [7, 7]);
    window.free();
}

/// Two reads are under way at once, and one is given up.
fn check_started_reads(comm: &Comm) {
    let window = filled(comm);
    let start = |offset: usize| {
        let mut batch = Batch::new();
        batch.push(Rank::ROOT, offset, 70_000);
        batch.push(Rank::ROOT, 3, 1);
        window.start_read(batch)
    };
    let started = [0, 500_000, 900_000].map(|offset| (offset, start(offset).unwrap()));
    for (offset, read) in started.into_iter().skip(1) {
        let expected = (offset..offset + 70_000).chain([3]).map(|offset| byte_at(0, offset));
        assert!(read.wait().bytes().iter().copied().eq(expected));
    }
    assert!(start(len_of(0)).is_err());
    window.free();
}

/// Each rank takes tickets from rank 0, and puts a row of its own into every rank's part.
fn check_writes(comm: &Comm) {
    const ROW: usize = 1500;
    const TICKETS: usize = 50;
    let (me, size) = (comm.rank().index(), comm.size());
    let mut window = comm.allocate_writable(1 + size * ROW).unwrap();
    let row =
        |from: usize, to: usize| (0..ROW).map(move |at| (at * 10_000 + from * 100 + to) as u64);
    for rank in comm.ranks() {
        window.put(rank, 1 + me * ROW, &row(me, rank.index()).collect::<Vec<_>>()).unwrap();
    }
    for _ in 0..TICKETS {
        window.fetch_add(Rank::ROOT, 0, 1).unwrap();
    }
    let mut tickets = comm.all_gather(window.wait()).items().to_vec();
    tickets.sort_unstable();
    assert!(tickets.into_iter().eq(0..(TICKETS * size) as u64));
    window.sync();
    let arrived = window.local()[1..].iter().map(|word| word.load(Ordering::Relaxed));
    assert!(arrived.eq((0..size).flat_map(|from| row(from, me))));
    assert!(window.put(Rank::ROOT, size * ROW, &[1, 2]).is_err());
    assert!(window.fetch_add(Rank::new(size), 0, 1).is_err());
    window.free();
}

/// The bytes of a rank's letter with this number. Many are alike, as stale bytes in a lane are.
fn letter_of(sender: Rank, number: usize, longest: usize) -> Vec<u8> {
    let len = [longest, 0, 1, 40, number * 37 % longest][number % 5];
    (0..len).map(|at| if at % 64 == 9 { byte_at(sender.index(), number + at) } else { 7 }).collect()
}

/// Sends every question back as an answer, and checks both and their order.
struct Echo {
    mail: Mailboxes,
    /// For each channel and rank, the letters that came from there.
    received: [Vec<usize>; 2],
}

struct SharedEcho(RefCell<Echo>);

impl Server for SharedEcho {
    fn serve(&self) -> bool {
        let Ok(mut echo) = self.0.try_borrow_mut() else { return false };
        let Echo { mail, received } = &mut *echo;
        let (mut letter, mut has_worked) = (Letter::default(), false);
        for channel in [1, 0] {
            while (channel == 1 || mail.backlog(1) < 10_000) && mail.receive(channel, &mut letter) {
                let count = &mut received[channel][letter.sender().index()];
                let author = if channel == 0 { letter.sender() } else { mail.comm().rank() };
                assert!(letter.bytes() == letter_of(author, *count, mail.longest_letter()));
                *count += 1;
                if channel == 0 {
                    mail.push(letter.sender(), 1, &[letter.bytes()]);
                }
                has_worked = true;
            }
        }
        mail.flush(!has_worked) || has_worked
    }
}

/// Far more letters than the lanes hold, to ranks of which some are in a barrier already.
fn check_mail(comm: &Comm, mail: Mailboxes, letters: usize) {
    let (me, longest) = (comm.rank(), mail.longest_letter());
    let letters = if me.index() % 3 == 1 { letters / 10 } else { letters };
    let others = || comm.ranks().filter(|&rank| rank != me);
    let mut echo = Echo { mail, received: [(); 2].map(|()| vec![0; comm.size()]) };
    for (number, rank) in (0..letters).flat_map(|number| others().map(move |rank| (number, rank))) {
        let letter = letter_of(me, number, longest);
        echo.mail.push(rank, 0, &[&letter[..letter.len() / 3], &letter[letter.len() / 3..]]);
    }
    let echo = Rc::new(SharedEcho(RefCell::new(echo)));
    dptrie_rma::serve_while_waiting(&echo);
    let before = comm.traffic();
    while others().any(|rank| echo.0.borrow().received[1][rank.index()] < letters) {
        if !echo.serve() {
            echo.0.borrow_mut().mail.pause();
        }
    }
    assert_eq!((comm.traffic() - before).collectives, 0);
    comm.barrier();
    let Echo { mail, received } = Rc::into_inner(echo).unwrap().0.into_inner();
    let sent = comm.all_gather_one(letters);
    assert!(others().all(|rank| received[0][rank.index()] == sent[rank.index()]));
    mail.close();
}

fn check_all_writes(comm: &Comm) {
    if let Err(refusal) = comm.allocate_writable(1).map(dptrie_rma::WritableWindow::free) {
        assert!(refusal.to_string().contains("provider net has no atomics"), "{refusal}");
        return;
    }
    check_writes(comm);
    let letters = std::env::var("DPTRIE_TEST_LETTERS").map_or(60, |it| it.parse().unwrap());
    for bytes in [0, 300_000 * comm.size()] {
        check_mail(comm, Mailboxes::open(comm, 2, bytes).unwrap(), letters);
    }
    check_mail(comm, Mailboxes::open(&comm.with_two_levels(), 2, 20_000).unwrap(), letters);
}

fn check_host_table(comm: &Comm) {
    for len in [100, 1 << 20] {
        let mut has_filled = false;
        let table = comm.host_table(&[comm.rank().index() as u8 + 1], len, |parts, table| {
            table[len - comm.size()..].copy_from_slice(parts.items());
            has_filled = true;
        });
        let table = table.unwrap();
        assert!(table[len - comm.size() - 1..].iter().copied().eq(0..=comm.size() as u8));
        let is_first_on_host =
            comm.ranks().find(|&rank| comm.shares_host(rank)) == Some(comm.rank());
        assert_eq!(has_filled, is_first_on_host || len == 100 || !comm.shared_memory());
        table.free();
    }
}

fn check_collectives(comm: &Comm) {
    let (me, size) = (comm.rank().index() as u64, comm.size() as u64);
    assert_eq!(
        (comm.sum(me), comm.min(u64::MAX - me), comm.max(me << 62 & (1 << 63) | me)),
        (
            size * (size - 1) / 2,
            u64::MAX - size + 1,
            (0..size).map(|r| r << 62 & (1 << 63) | r).max().unwrap()
        )
    );
    let mut values: Vec<u64> = (0..500).map(|at| at + me).collect();
    comm.reduce(&mut values, Reduce::Max);
    assert!(values.into_iter().eq(size - 1..size + 499));
    assert_eq!((comm.all_equal(9), comm.all_equal(me)), (true, size == 1));

    let list = |from: u64, to: u64| {
        (0..[0, 400, 800, 5000][(from + to) as usize % 4])
            .map(|at| at * 10_000 + from * 100 + to)
            .collect::<Vec<u64>>()
    };
    let received = comm.exchange(&(0..size).map(|to| list(me, to)).collect::<Vec<_>>());
    assert!(received.iter().zip(0..).all(|(parcel, from)| parcel == list(from, me)));
    assert!(
        comm.all_gather(&list(me, 0)).iter().zip(0..).all(|(parcel, from)| parcel == list(from, 0))
    );
    let (mut sent, mut shaped) = (Parcels::default(), Parcels::default());
    sent.fill(&(0..size).map(|to| list(me, to)).collect::<Vec<_>>());
    shaped.reshape(received.iter().map(<[u64]>::len));
    comm.exchange_shaped(&sent, &mut shaped);
    assert!(shaped.iter().eq(received.iter()));
    assert!(comm.exchange(&vec![[0u8; 0]; comm.size()]).items().is_empty());
    assert_eq!(comm.first_of((me > 0).then_some(&[me as u8][..])), (size > 1).then(|| vec![1]));
    assert_eq!(comm.compute(|| me + 1), me + 1);
}

/// The bytes of this process's address space, in which every window has its place.
fn mapped_bytes() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let size = status.lines().find_map(|line| line.strip_prefix("VmSize:")).unwrap();
    size.split_whitespace().next().unwrap().parse::<usize>().unwrap() << 10
}

/// A window goes once all ranks have dropped it, and no sooner.
fn check_dropped_windows(world: &Comm) {
    const LEN: usize = 24 << 20;
    if world.transport_name() == "threads" || world.size() != 2 {
        return;
    }
    for release in [Comm::free_dropped, |comm: &Comm| comm.allocate(1).unwrap().publish().free()] {
        let mut window = world.allocate(LEN).unwrap();
        window[LEN - 1] = 9;
        let (kept, with_window) =
            (Some(window.publish()).filter(|_| world.is_root()), mapped_bytes());
        release(world);
        if let Some(window) = kept {
            for access in [Access::OneSided, Access::Gets] {
                let mut batch = Batch::new();
                batch.push(Rank::new(1), LEN - 2, 2);
                assert_eq!(window.read(&mut batch, access).unwrap(), [0, 9]);
            }
        }
        release(world);
        assert!(mapped_bytes() + LEN <= with_window);
    }
}

fn check(world: &Comm, scale: usize) {
    for comm in [
        world.clone(),
        world.with_shared_memory(false),
        world.with_shared_memory(false).with_transfer_limit(3000),
    ] {
        check_collectives(&comm);
        check_collectives(&comm.with_two_levels());
        check_started_reads(&comm);
        check_reads(&comm, Access::OneSided, scale);
        if comm.shared_memory() {
            check_reads(&comm, Access::Gets, scale);
        } else {
            check_reads(&comm, Access::Mixed, scale);
        }
        check_reads(&comm, Access::Assisted, scale);
        check_host_table(&comm);
        let before = comm.traffic();
        check_reads(&comm, Access::Collective, scale);
        assert_eq!((comm.traffic() - before).gets, 0);
    }
    check_all_writes(world);
    check_all_writes(&world.with_shared_memory(false).with_transfer_limit(30_000));
    // Dropped and never freed, while the others may still read it.
    let (window, mut batch) = (filled(&world.with_shared_memory(false)), Batch::new());
    batch.push(Rank::ROOT, 9, 1);
    assert_eq!(window.read(&mut batch, Access::Waking).unwrap(), [byte_at(0, 9)]);
    drop(window);
    world.idle();
    check_dropped_windows(world);
    let too_large = world.allocate(if world.is_root() { 1 << 55 } else { 1 });
    assert!(matches!(too_large, Err(Error::Memory(_))));
}

fn on_threads(ranks: usize, work: impl Fn(&Comm) + Sync) {
    dptrie_rma::threads(ranks, |world| {
        work(world);
        Ok::<_, Error>(())
    })
    .unwrap();
}

#[test]
fn threads_pass_the_checks() {
    [1, 2, 5].into_iter().for_each(|ranks| on_threads(ranks, |world| check(world, 500)));
}

#[test]
fn threads_exchange_in_two_levels_with_few_partners() {
    for ranks in [3, 7, 10, 16, 23] {
        on_threads(ranks, |world| check_collectives(&world.with_two_levels()));
    }
    on_threads(36, |world| {
        world.with_two_levels().exchange(&[[1u8]; 36]);
        assert_eq!(world.traffic().messages, 4 * 5);
    });
}

#[test]
fn threads_pass_letters_on_and_their_mailboxes_do_not_grow_with_the_ranks() {
    for ranks in [7, 11] {
        on_threads(ranks, |world| {
            check_mail(world, Mailboxes::open(&world.with_two_levels(), 2, 0).unwrap(), 40)
        });
    }
    for ranks in [2, 40, 150] {
        on_threads(ranks, |world| {
            let bytes = Mailboxes::open(world, 1, 1 << 18).unwrap().bytes();
            assert!((250_000..340_000).contains(&bytes), "{bytes}");
        });
    }
}

#[test]
fn threads_plan_dense_requests_as_ranges_and_sparse_ones_as_indexed_gets() {
    on_threads(2, |world| {
        let window = filled(&world.with_shared_memory(false));
        let traffic_of = |count: usize| {
            let before = world.traffic();
            window
                .gather(
                    &mut Gather::new(),
                    Access::OneSided,
                    |at| (Rank::ROOT, at * 7919 % len_of(0)),
                    &mut vec![0; count],
                )
                .unwrap();
            let traffic = world.traffic() - before;
            (traffic.gets, traffic.remote_bytes as usize)
        };
        let expected = if world.is_root() { [(0, 0); 2] } else { [(2, 5000), (3, len_of(0))] };
        assert_eq!([traffic_of(5000), traffic_of(200_000)], expected);
    });
}

#[test]
fn threads_get_dense_tiles_and_exchange_only_sparse_requests_when_mixed() {
    on_threads(2, |world| {
        let window = filled(world);
        let traffic_of = |count: usize| {
            let (before, mut bytes) = (world.traffic(), vec![0; count]);
            let address = |at: usize| (Rank::ROOT, at * 7919 % len_of(0));
            window.gather(&mut Gather::new(), Access::Mixed, address, &mut bytes).unwrap();
            let traffic = world.traffic() - before;
            (traffic.gets, traffic.exchanged_reads)
        };
        let tiles = if world.is_root() { 0 } else { 3 };
        assert_eq!([traffic_of(5000), traffic_of(200_000)], [(0, 1), (tiles, 0)]);
    });
}

#[test]
fn threads_that_assist_a_gather_receive_no_more_than_an_exchange_and_use_gets() {
    on_threads(8, |world| {
        let window = world.with_shared_memory(false).allocate(1 << 20).unwrap().publish();
        let traffic_of = |access: Access| {
            let (before, mut bytes) = (world.traffic(), vec![0; 160_000]);
            let address = |at: usize| (Rank::new(at % 8), at * 7919 % (1 << 20));
            window.gather(&mut Gather::new(), access, address, &mut bytes).unwrap();
            world.traffic() - before
        };
        let [assisted, exchanged] = [Access::Assisted, Access::Collective].map(traffic_of);
        assert_eq!((assisted.gets, assisted.exchanged_reads), (2 * 7, 0));
        assert!(assisted.remote_bytes < exchanged.remote_bytes + 1000);
    });
}

#[test]
fn threads_are_stopped_from_outside() {
    let stop = std::sync::Arc::default();
    let outcome = dptrie_rma::threads_until::<(), Error>(3, &stop, |comm| {
        comm.barrier();
        stop.store(true, std::sync::atomic::Ordering::Relaxed);
        loop {
            if comm.is_root() { comm.progress() } else { comm.barrier() }
        }
    });
    assert_eq!(outcome.unwrap_err().to_string(), "the ranks were stopped");
}

#[test]
fn threads_that_wait_for_a_failed_rank_are_released() {
    let failure = Error::Transport("rank 1 gives up".into());
    let waiting = |world: &Comm| {
        if world.rank().index() == 1 { Err(failure.clone()) } else { Ok(world.sum(1)) }
    };
    assert_eq!(dptrie_rma::threads(3, waiting), Err(failure.clone()));
    let panicking = |world: &Comm| {
        assert!(world.is_root(), "on purpose");
        world.barrier();
    };
    assert!(std::panic::catch_unwind(|| on_threads(2, panicking)).is_err());
}

/// Runs the calling test again under the launcher, where it makes the checks: on loopback, or on the
/// test hosts if it was started on them.
#[cfg(feature = "mpi")]
fn launch(launches: &[(usize, &str)], transport: fn(&Comm) -> Comm) {
    if dptrie_rma::Launcher::detect().is_some() {
        // SAFETY: the one test of this process runs on its main thread.
        let session = unsafe { dptrie_rma::Session::start() }.unwrap();
        check(&transport(session.world()), 500);
        println!("checked");
        return session.finish();
    }
    let launcher = std::env::var("MPIRUN").unwrap_or_else(|_| "mpirun".into());
    let anywhere = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1";
    let loopback = "OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo HYDRA_IFACE=lo UCX_NET_DEVICES=lo \
                    FI_TCP_IFACE=lo FI_NET_IFACE=lo FI_SOCKETS_IFACE=lo";
    let network = if std::env::var_os("DPTRIE_HOSTS").is_some() { "" } else { loopback };
    for (ranks, variables) in launches {
        let mut command = std::process::Command::new("env");
        // On the test hosts Open MPI cannot tell that ranks share cores, and they would spin.
        if *ranks > std::thread::available_parallelism().unwrap().get() {
            command.env("OMPI_MCA_mpi_yield_when_idle", "1");
        }
        command
            .args([anywhere, network, variables].iter().flat_map(|list| list.split_whitespace()));
        command
            .args(["timeout", "120", &launcher, "-n", &ranks.to_string()])
            .arg(std::env::current_exe().unwrap());
        let output = command
            .args([
                std::thread::current().name().unwrap(),
                "--exact",
                "--nocapture",
                "--test-threads=1",
            ])
            .output()
            .unwrap();
        let checked = String::from_utf8_lossy(&output.stdout).matches("checked").count();
        assert!(
            output.status.success() && checked == *ranks,
            "{ranks} {variables}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}

#[cfg(feature = "mpi")]
#[test]
fn mpi_passes_the_checks() {
    let tcp = "OMPI_MCA_btl=self,tcp OMPI_MCA_osc=pt2pt";
    let ucx = "OMPI_MCA_osc=ucx OMPI_MCA_opal_common_ucx_tls=any \
               OMPI_MCA_opal_common_ucx_devices=any";
    // Only Open MPI 4 has these components to choose from.
    let library = dptrie_rma::rsmpi::environment::library_version().unwrap();
    let launches = [(1, ""), (2, ""), (5, ""), (5, tcp), (5, ucx)];
    launch(&launches[..if library.starts_with("Open MPI v4") { 5 } else { 3 }], Comm::clone);
}

#[cfg(feature = "fabric")]
#[test]
fn fabric_passes_the_checks() {
    let launches =
        [(1, ""), (2, "FI_PROVIDER=net"), (3, "FI_PROVIDER=tcp;ofi_rxm"), (3, "FI_PROVIDER=shm")];
    launch(&launches, |world| world.with_fabric().unwrap());
}
