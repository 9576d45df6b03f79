//! The public items of `dptrie-rma`.

use dptrie_rma::{
    Access, Batch, Comm, Error, Gather, Pages, Parcels, Rank, Reduce, Result, Traffic, Window,
    WindowMut, prefetch,
};

/// For two ranks on one host.
pub fn collectives(comm: &Comm) {
    let (me, second) = (comm.rank().index() as u64, Rank::new(1));
    assert_eq!((comm.size(), comm.ranks_on_host(), comm.is_root()), (2, 2, me == 0));
    assert_eq!(comm.ranks().collect::<Vec<_>>(), [Rank::ROOT, second]);
    assert_eq!((Rank::default(), second.to_string()), (Rank::ROOT, "1".into()));
    assert_eq!([comm.sum(me + 1), comm.min(me), comm.max(me)], [3, 0, 1]);
    assert_eq!([comm.any(me == 1), comm.all_equal(me)], [true, false]);
    for (how, expected) in [(Reduce::Sum, 5), (Reduce::Min, 2), (Reduce::Max, 3)] {
        let mut values = [me + 2];
        comm.reduce(&mut values, how);
        assert_eq!(values, [expected]);
    }
    assert_eq!((comm.all_gather_one(me), comm.broadcast(second, &[me])), (vec![0, 1], vec![1]));
    assert_eq!(comm.all_gather(&[me, 5]).of(second), [1, 5]);
    assert_eq!(comm.exchange(&[vec![me], vec![me + 2]]).items(), [2 * me, 2 * me + 1]);
    assert_eq!(comm.gather_at_root(&[me]).items().len(), if me == 0 { 2 } else { 0 });
    assert_eq!(comm.first_of((me == 1).then_some(&b"why"[..])), Some(b"why".to_vec()));
    assert_eq!(comm.compute(|| me), me);

    let (mut send, mut receive) = (Parcels::<u8>::default(), Parcels::default());
    send.fill(&[b"ab"]);
    send.reshape([1]);
    send.items_mut()[0] = 7;
    send.push(1)[0] = 7;
    comm.exchange_into(&send, &mut receive);
    assert_eq!((receive.bounds(), receive.iter().next()), (&[0, 1, 2][..], Some(&[7][..])));

    comm.barrier();
    comm.progress();
    if comm.is_root() { comm.end_idle() } else { comm.idle() }
}

/// For two ranks on one host.
pub fn windows(world: &Comm) {
    for comm in [world.clone(), world.with_shared_memory(false).with_transfer_limit(3)] {
        let (me, other) = (comm.rank().index() as u8, Rank::new(1 - comm.rank().index()));
        let mut window: WindowMut = comm.allocate(8).unwrap();
        window.fill(me);
        let window: Window = window.publish();
        assert_eq!(
            (window.local(), window.len_of(other), window.comm().size()),
            (&[me; 8][..], 8, 2)
        );
        assert_eq!(window.direct(other).is_some(), comm.shared_memory());

        for access in [Access::default(), Access::OneSided, Access::Waking, Access::Collective] {
            let (before, mut batch, mut bytes) = (comm.traffic(), Batch::new(), [9; 2]);
            batch.push(other, 2, 4);
            assert_eq!(window.read(&mut batch, access).unwrap(), [1 - me; 4]);
            window.gather(&mut Gather::new(), access, |at| (Rank::new(at), 7), &mut bytes).unwrap();
            assert_eq!(bytes, [0, 1]);
            let Traffic { gets, remote_bytes, round_trips, .. } = comm.traffic() - before;
            let is_collective = access == Access::Collective;
            let travels = is_collective || !comm.shared_memory();
            assert_eq!(
                [gets > 0, remote_bytes > 0, round_trips > 0],
                [travels && !is_collective, travels, travels]
            );
        }
        let mut batch = Batch::default();
        batch.push(Rank::ROOT, 8, 1);
        let refused: Result<&[u8]> = window.read(&mut batch, Access::OneSided);
        assert_eq!(refused, Err(Error::OutOfBounds { rank: 0, offset: 8, len: 1 }));
        assert_eq!(window.edit().publish().local()[0], me);
        comm.allocate(1).unwrap().publish().free();
    }
}

#[test]
fn threads_are_ranks() {
    let run = |world: &Comm| {
        collectives(world);
        windows(world);
        Ok::<_, Error>(world.transport_name())
    };
    assert_eq!(dptrie_rma::threads(2, run), Ok(vec!["threads"; 2]));
    assert!(matches!(dptrie_rma::threads(0, run), Err(Error::Transport(_))));
    assert_eq!(Comm::solo().traffic(), Traffic::default());

    let mut pages = Pages::zeroed(3).unwrap();
    pages[1] = 4;
    prefetch(&pages, 100);
    assert_eq!(*pages, [0, 4, 0]);
}
